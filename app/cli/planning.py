"""The commands that ask their question under planning cases: `hostcap map`."""

import sys
from collections.abc import Collection
from dataclasses import replace
from functools import wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hostcap.app.cli.common import BAD_INPUT, stop
from hostcap.app.cli.files import Source
from hostcap.app.cli.run import run
from hostcap.models.formats import Imported


class PlanningSource(Source):
    """Gets planning cases unless it has cases or profiles of its own."""

    def load(self, outputs: Collection[Path]) -> Imported:
        with TemporaryDirectory() as folder:
            source = Source(**{name: _kept(value, Path(folder, name)) for name, value in vars(self).items()})
            imported = source.load(outputs)
            if imported.study.cases or imported.study.profiles:
                return imported
            # From the file again, which may hold load cases of its own.
            return replace(source, options=self.options | {"cases": "planning"}).load(outputs)


def _kept(argument: Any, copy: Path) -> Any:
    """Standard input or a pipe can be read only once, so a copy takes its place."""
    if isinstance(argument, list):
        return [_kept(each, copy.with_name(f"{copy.name}-{number}")) for number, each in enumerate(argument, 1)]
    if isinstance(argument, Path) and (argument == Path("-") or argument.is_fifo()):
        copy.write_bytes(sys.stdin.buffer.read() if argument == Path("-") else argument.read_bytes())
        return copy
    return argument


@wraps(run, assigned=())  # for its options
def capacity_map(source: Source, **outputs: Any) -> None:
    """Map the capacity of every bus, at light and heavy load unless the study has cases or profiles."""
    if source.options["kind"] not in (None, "map"):
        stop("--kind: this command always makes a map. Use hostcap run for another kind.", BAD_INPUT)
    run(replace(PlanningSource(**vars(source)), options=source.options | {"kind": "map"}), **outputs)
