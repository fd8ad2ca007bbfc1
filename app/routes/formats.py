"""The formats that can be imported. The list holds no data, so it needs no key."""

from fastapi import APIRouter

from hostcap.models.fields import OutputModel
from hostcap.models.formats import FORMATS

router = APIRouter(prefix="/v1/formats", tags=["imports"])


class ImportFormat(OutputModel):
    name: str
    description: str
    suffixes: list[str]


class ImportFormatList(OutputModel):
    formats: list[ImportFormat]


@router.get("")
def list_import_formats() -> ImportFormatList:
    """The formats of electric networks, each of which imports as a study. `pandapipes` gives gas or heat alone."""
    formats = [
        ImportFormat(name=name, description=format.description, suffixes=list(format.suffixes))
        for name, format in FORMATS.items()
    ]
    return ImportFormatList(formats=formats)
