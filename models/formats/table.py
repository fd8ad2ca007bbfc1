"""The formats of network files. Detection, messages, and the choices of the route, the commands and the page follow."""

from collections.abc import Callable
from dataclasses import dataclass

from hostcap.models.formats.bundle import Bundle
from hostcap.models.formats.matpower import read_matpower
from hostcap.models.formats.matpower.saved import is_saved_case
from hostcap.models.formats.opendss import read_opendss
from hostcap.models.formats.opendss.upload import holds_scripts
from hostcap.models.formats.options import ImportOptions
from hostcap.models.formats.pandapower import read_pandapower
from hostcap.models.formats.pandapower.excel import is_pandapower_workbook
from hostcap.models.formats.reading import Reading
from hostcap.models.formats.workbook import read_workbook
from hostcap.models.formats.workbook.xlsx import Workbook


@dataclass(frozen=True, kw_only=True)
class Format:
    description: str
    """As it reads in a sentence."""
    recognises: Callable[[Bundle], bool]
    """By content."""
    suffixes: tuple[str, ...]
    """They decide where no format recognises the content."""
    read: Callable[[Bundle, ImportOptions], Reading]


def _read_any_workbook(files: Bundle, options: ImportOptions) -> Reading:
    workbook = Workbook(files.data)
    return read_pandapower(workbook, options) if is_pandapower_workbook(workbook) else read_workbook(workbook)


# The first that fits is taken, so a format stands before any that is more general.
FORMATS: dict[str, Format] = {
    "pandapower": Format(
        description="a pandapower network in JSON or Excel",
        recognises=lambda files: files.is_json and '"_module"' in files.start and '"_class"' in files.start,
        suffixes=(".json",),
        read=lambda files, options: read_pandapower(
            Workbook(files.data) if files.is_container else files.data, options
        ),
    ),
    "matpower": Format(
        description="a MATPOWER case",
        recognises=lambda files: (
            is_saved_case(files.data)
            or (not files.is_json and ("mpc.baseMVA" in files.start or "mpc.bus" in files.start))
        ),
        suffixes=(".m", ".mat"),
        read=lambda files, options: read_matpower(files.data, options),
    ),
    "opendss": Format(
        description="an OpenDSS script or a zip of them",
        recognises=holds_scripts,
        suffixes=(".dss", ".zip"),
        read=read_opendss,
    ),
    "xlsx": Format(
        description="an xlsx workbook",
        recognises=lambda files: files.is_container,
        suffixes=(".xlsx", ".xlsm", ".xls", ".ods"),  # the reader says how to convert the last two
        read=_read_any_workbook,
    ),
}


def detect_format(files: Bundle) -> str | None:
    """By content, or else by name. None for any other file, such as a study in JSON."""
    if found := next((name for name, format in FORMATS.items() if format.recognises(files)), None):
        return found
    if files.is_json or files.suffix == ".json":
        return None
    return next((name for name, format in FORMATS.items() if files.suffix in format.suffixes), None)
