"""A study as a spreadsheet workbook, with a sheet for each table."""

from functools import cache

from hostcap.models.formats.workbook.example import EXAMPLE
from hostcap.models.formats.workbook.reader import read_workbook
from hostcap.models.parsing import validate_study
from hostcap.models.study import Study

__all__ = ["read_workbook", "template", "write_workbook"]


def write_workbook(study: Study) -> bytes:
    """A workbook that imports as the same study."""
    from hostcap.models.formats.workbook import writer  # openpyxl is slow to load, and reading does without it

    return writer.write_workbook(study)


@cache
def template() -> bytes:
    """A workbook with every sheet and column, filled in with a small example."""
    return write_workbook(validate_study(EXAMPLE))
