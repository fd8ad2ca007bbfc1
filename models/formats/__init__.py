"""The files that planners bring: pandapower JSON, MATPOWER cases, workbooks, and profiles as CSV."""

from pathlib import PurePath
from typing import cast, get_args

from hostcap.models.decoding import read_json, unicode_encoding
from hostcap.models.draft import read_draft
from hostcap.models.formats.finishing import finish
from hostcap.models.formats.matpower import read_matpower
from hostcap.models.formats.options import Format, Imported, ImportOptions
from hostcap.models.formats.pandapower import read_pandapower
from hostcap.models.formats.profiles import Profiles, read_profiles
from hostcap.models.formats.reading import Members, Reading
from hostcap.models.formats.workbook import read_workbook, template, write_workbook
from hostcap.models.parsing import validate_study
from hostcap.models.refusals import Refusal, TooLarge
from hostcap.models.wording import listing, shown

__all__ = [
    "FORMATS",
    "Format",
    "ImportOptions",
    "Imported",
    "Profiles",
    "TooLarge",
    "detect_format",
    "import_file",
    "import_network",
    "read_profiles",
    "template",
    "write_workbook",
]

FORMATS: tuple[Format, ...] = get_args(Format)


def import_network(
    format: str, data: bytes, options: ImportOptions | None = None, profiles: Profiles | None = None
) -> Imported:
    """The checked study for a network file. Raises `InvalidInput`."""
    options = options or ImportOptions()
    if not data:
        raise Refusal.because("The file is empty.")
    if format == "pandapower":
        reading = read_pandapower(data, options)
    elif format == "matpower":
        reading = read_matpower(data, options)
    elif format == "xlsx":
        reading = read_workbook(data)
    else:
        raise Refusal.because(f"The formats are {listing(FORMATS)}, not {shown(format)}.", "unknown_choice")
    reading.document.setdefault("kind", "map")
    return finish(reading, options, profiles, is_network=True)


def import_file(
    filename: str | None,
    data: bytes,
    options: ImportOptions | None = None,
    profiles: Profiles | None = None,
    format: str | None = None,
) -> Imported:
    """Like `import_network`, for a file of any format or a study in JSON. Only the options given change a study."""
    if format := format or detect_format(filename, data):
        return import_network(format, data, options, profiles)
    document = read_json(data)
    if read_draft(document).faults:  # options can be applied only to a document of the right shape
        validate_study(document)
    return finish(Reading(cast(Members, document)), options or ImportOptions(), profiles, is_network=False)


def detect_format(filename: str | None, data: bytes) -> Format | None:
    """A file's format, by its content or else its name. None for any other file, such as a study in JSON."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "xlsx"
    start = data[:100_000].decode(unicode_encoding(data), errors="ignore").lstrip("\ufeff \t\r\n")
    if start.startswith("{"):
        return "pandapower" if '"_module"' in start and '"_class"' in start else None
    suffix = PurePath(filename or "").suffix.lower()
    if suffix == ".m" or "mpc.baseMVA" in start or "mpc.bus" in start:
        return "matpower"
    return "xlsx" if suffix in (".xlsx", ".xlsm", ".xls", ".ods") else None
