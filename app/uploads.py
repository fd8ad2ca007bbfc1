"""Reads whatever files a user brings, for the import route and the commands alike."""

from typing import TYPE_CHECKING, Literal

from hostcap.models.faults import InvalidInput
from hostcap.models.formats import FORMATS, Bundle, Imported, ImportOptions, Profiles, import_files, import_network
from hostcap.models.refusals import Refusal, UnreadableJson

if TYPE_CHECKING:
    FileFormat = str
else:
    FileFormat = Literal["auto", *FORMATS]  # FastAPI and Typer take their choices from it


def read_upload(
    files: Bundle, format: FileFormat, options: ImportOptions, profiles: Profiles | None = None
) -> Imported:
    """Raises `InvalidInput`."""
    try:
        if format == "auto":
            return import_files(files, options, profiles)
        return import_network(format, files, options, profiles)
    except UnreadableJson as error:  # to the sender, a file that cannot be read like any other
        if format != "auto" or files.suffix == ".json" or b"{" in files.data[:100]:
            raise InvalidInput(error.faults) from None
        *others, last = ["a study in JSON", *(known.description for known in FORMATS.values())]
        raise Refusal.because(f"This is not {', '.join(others)} or {last}.") from None
