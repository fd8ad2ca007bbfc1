"""The files that planners bring: networks in the formats of `table`, studies in JSON, and profiles."""

from typing import cast

from hostcap.models.decoding import read_json
from hostcap.models.draft import read_draft
from hostcap.models.formats.bundle import Bundle
from hostcap.models.formats.finishing import finish
from hostcap.models.formats.joining import Coupled, import_pipes, join
from hostcap.models.formats.options import Imported, ImportedPipes, ImportOptions
from hostcap.models.formats.pandapipes import is_pandapipes
from hostcap.models.formats.profiles import ProfileFiles, Profiles, UnusableProfiles, read_profiles
from hostcap.models.formats.reading import Members, Reading
from hostcap.models.formats.table import FORMATS, detect_format
from hostcap.models.formats.workbook import template, write_workbook
from hostcap.models.parsing import validate_study
from hostcap.models.refusals import Refusal, TooLarge
from hostcap.models.wording import listing, shown

__all__ = [
    "FORMATS",
    "Bundle",
    "Coupled",
    "ImportOptions",
    "Imported",
    "ImportedPipes",
    "ProfileFiles",
    "Profiles",
    "TooLarge",
    "UnusableProfiles",
    "detect_format",
    "import_files",
    "import_network",
    "import_pipes",
    "is_pandapipes",
    "read_profiles",
    "template",
    "write_workbook",
]


def import_network(
    format: str,
    source: Bundle | bytes,
    options: ImportOptions | None = None,
    profiles: ProfileFiles | None = None,
    coupled: Coupled | None = None,
) -> Imported:
    """The checked study for a network in the named format. Raises `InvalidInput`."""
    files = source if isinstance(source, Bundle) else Bundle.of(source)
    options = _for_stations(options, coupled)
    if not files.data:
        raise Refusal.because("The file is empty.")
    if is_pandapipes(files):
        advice = "Open an electric network first, and add this one to it: on the page, or with the option --pipes."
        raise Refusal.because(f"This is a pandapipes network, which is no study on its own. {advice}")
    if format not in FORMATS:
        raise Refusal.because(f"The formats are {listing(FORMATS)}, not {shown(format)}.", "unknown_choice")
    reading = FORMATS[format].read(files, options)
    reading.document.setdefault("kind", "map")
    join(reading, coupled or Coupled(), options)
    return finish(reading, options, profiles, is_network=True)


def import_files(
    files: Bundle,
    options: ImportOptions | None = None,
    profiles: ProfileFiles | None = None,
    coupled: Coupled | None = None,
) -> Imported:
    """Like `import_network`, for any format or a study in JSON. Only the options given change a study."""
    if format := detect_format(files):
        return import_network(format, files, options, profiles, coupled)
    document = read_json(files.data)
    if read_draft(document).faults:  # options can be applied only to a document of the right shape
        validate_study(document)
    reading, options = Reading(cast(Members, document)), _for_stations(options, coupled)
    join(reading, coupled or Coupled(), options)
    return finish(reading, options, profiles, is_network=False)


def _for_stations(options: ImportOptions | None, coupled: Coupled | None) -> ImportOptions:
    """A table of stations asks for an `optimum`, as sites do."""
    options = options or ImportOptions()
    return options.model_copy(update={"kind": options.kind or "optimum"}) if coupled and coupled.stations else options
