"""The files that planners bring: pandapower JSON, MATPOWER cases, workbooks, and profiles as CSV."""

from pathlib import PurePath
from typing import get_args

from hostcap.models.decoding import unicode_encoding
from hostcap.models.formats.finishing import finish
from hostcap.models.formats.matpower import read_matpower
from hostcap.models.formats.options import Format, Imported, ImportOptions
from hostcap.models.formats.pandapower import read_pandapower
from hostcap.models.formats.profiles import Profiles, add_profiles, read_profiles
from hostcap.models.formats.workbook import read_workbook, template, write_workbook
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
    "import_network",
    "read_profiles",
    "template",
    "write_workbook",
]

FORMATS: tuple[Format, ...] = get_args(Format)


def import_network(
    format: str, data: bytes, options: ImportOptions | None = None, profiles: bytes | None = None
) -> Imported:
    """The checked study for a network file, with the profiles of a CSV file if given. Raises `InvalidInput`."""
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
    if profiles is not None:
        add_profiles(reading, profiles)
    return finish(reading, options)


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
