"""Reading a study, and solving it in the caller's process."""

import json
import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from hostcap._result import Result, caution
from hostcap.app.merge_patch import merged
from hostcap.app.uploads import read_upload
from hostcap.models.faults import Fault, InvalidInput
from hostcap.models.formats import Bundle, Coupled, ImportOptions
from hostcap.models.formats.opendss.folder import with_includes
from hostcap.models.optimum_result import Iteration
from hostcap.models.parsing import parse_study, study_document, study_warnings
from hostcap.models.study import Study
from hostcap.solver.monitor import Monitor

File = str | PathLike[str]
StudyLike = Study | Mapping[str, Any]


def read(
    source: File | Mapping[str, Any],
    *,
    format: str = "auto",
    profiles: File | Iterable[File] = (),
    pipes: File | Iterable[File] = (),
    stations: File | None = None,
    **options: Any,
) -> Study:
    """The study for a network file, a study file or a pandapower network, which is left as it is.

    The options and their defaults are those of an import. So without `cases="planning"` the study is the network's
    snapshot alone, and its capacities can be several times too high. Raises `InvalidInput`.
    """
    coupled = Coupled(_files(pipes), _files(stations)[0] if stations else None)
    imported = read_upload(_network(source, format), format, _checked(options), _files(profiles), coupled)
    in_every_result = {*imported.study.notes, *study_warnings(imported.study)}
    for text in imported.warnings:
        if text not in in_every_result:
            warnings.warn(text, stacklevel=2)
    return imported.study


def solve(study: StudyLike, **changes: Any) -> Result:
    """Solves a study, or a dictionary in the form of its JSON.

    `changes` are fields of the study, for this run alone: dictionaries merge, None removes, and a list replaces.
    Raises `InvalidInput`, or `NoAnswer` if it cannot be computed.
    """
    from hostcap.solver import run

    checked, history = parse_study(as_json(study, changes)), _History()  # anew, as it may have been edited
    solution = run.solve(checked, history)
    return caution(Result(checked, solution.result, lambda: (solution, history.rows)))


def as_json(study: StudyLike, changes: Mapping[str, Any]) -> bytes:
    if not isinstance(study, Study | Mapping) or _is_network(study):
        raise TypeError(f"Expected a study, not a {type(study).__name__}. hostcap.read makes one from a network.")
    return json.dumps(merged(_plain(study), _plain(changes))).encode()


class _History(Monitor):
    def __init__(self) -> None:
        self.rows: list[Iteration] = []

    def iteration(self, row: Iteration) -> None:
        self.rows.append(row)


def _is_network(source: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def _network(source: File | Mapping[str, Any], format: str) -> Bundle:
    if _is_network(source):
        import pandapower  # whoever holds such a network has it

        return Bundle.of(pandapower.to_json(source).encode())
    if isinstance(source, Mapping):
        return Bundle.of(as_json(source, {}))
    path = Path(source).expanduser()
    return with_includes(path, path.read_bytes(), format)


def _files(paths: File | Iterable[File]) -> list[Bundle]:
    if hasattr(paths, "to_csv"):  # its column names would be taken for paths
        raise TypeError("Expected a path, not a table. Save the table with to_csv, and give that file.")
    listed = [paths] if isinstance(paths, str | PathLike) else paths
    return [Bundle.of(Path(path).expanduser().read_bytes(), str(path)) for path in listed]


def _checked(options: Mapping[str, Any]) -> ImportOptions:
    try:
        return ImportOptions(**_plain(options))
    except ValidationError as error:
        unknown = {"extra_forbidden": "There is no such option."}
        details = ((e["type"], f"Option {e['loc'][0]}: {unknown.get(e['type'], e['msg'])}") for e in error.errors())
        raise InvalidInput([Fault(pointer="", code=code, detail=detail) for code, detail in details]) from None


def _plain(value: object) -> Any:
    """As JSON values. A notebook's numbers and lists often come from NumPy or pandas."""
    return json.loads(json.dumps(value, default=_as_json_value))


def _as_json_value(value: Any) -> object:
    if isinstance(value, BaseModel):
        return study_document(value)
    if hasattr(value, "columns"):  # a data frame, in which an empty cell is a field left out
        return [row.dropna().to_dict() for _, row in value.astype(object).iterrows()]
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Iterable):
        return list(value)
    raise TypeError(f"A study cannot hold a {type(value).__name__}.")
