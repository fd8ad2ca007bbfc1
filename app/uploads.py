"""Reads whatever file a user brings, for the import route and the commands alike."""

from typing import Literal

from hostcap.models.faults import InvalidInput
from hostcap.models.formats import Imported, ImportOptions, Profiles, import_file
from hostcap.models.refusals import Refusal, UnreadableJson

FileFormat = Literal["auto", "pandapower", "matpower", "xlsx"]


def read_upload(
    data: bytes, format: FileFormat, filename: str | None, options: ImportOptions, profiles: Profiles | None = None
) -> Imported:
    """Raises `InvalidInput`."""
    try:
        return import_file(filename, data, options, profiles, None if format == "auto" else format)
    except UnreadableJson as error:  # to the sender, a file that cannot be read like any other
        if format != "auto" or (filename or "").lower().endswith(".json") or b"{" in data[:100]:
            raise InvalidInput(error.faults) from None
        raise Refusal.because(
            "This is not a study in JSON, a pandapower network in JSON, a MATPOWER case or an xlsx workbook."
        ) from None
