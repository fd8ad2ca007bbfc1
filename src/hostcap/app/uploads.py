"""Reads whatever file a user brings: a network in one of the import formats, or a study in JSON."""

from typing import Literal

from hostcap.models.draft import read_draft
from hostcap.models.faults import InvalidInput
from hostcap.models.formats import Imported, ImportOptions, detect_format, import_network
from hostcap.models.formats.finishing import finish
from hostcap.models.formats.profiles import add_profiles
from hostcap.models.formats.reading import Reading
from hostcap.models.parsing import UnreadableJson, parse_study, read_json, study_document, study_warnings
from hostcap.models.refusals import Refusal, refuse_any

FileFormat = Literal["auto", "pandapower", "matpower", "xlsx"]


def read_upload(
    data: bytes, format: FileFormat, filename: str | None, options: ImportOptions, profiles: bytes | None = None
) -> Imported:
    """Raises `InvalidInput`."""
    try:
        if known := detect_format(filename, data) if format == "auto" else format:
            return import_network(known, data, options, profiles)
        return _read_study(data, options, profiles)
    except UnreadableJson as error:  # to the sender, a file that cannot be read like any other
        if known or (filename or "").lower().endswith(".json") or b"{" in data[:100]:
            raise InvalidInput(error.faults) from None
        raise Refusal.because(
            "This is not a study in JSON, a pandapower network in JSON, a MATPOWER case or an xlsx workbook."
        ) from None


def _read_study(data: bytes, options: ImportOptions, profiles: bytes | None) -> Imported:
    if options == ImportOptions() and profiles is None:
        study = parse_study(data)
        return Imported(study=study, warnings=study_warnings(study))
    draft = read_draft(read_json(data))  # the schema alone, as the study can name profiles that are still to come
    refuse_any(draft.faults)
    reading = Reading(study_document(draft.study) | {"kind": draft.study.kind})
    if profiles is not None:
        add_profiles(reading, profiles)
    return finish(reading, options)
