"""One printable page to a customer. It opens the report, whose other parts are its annex."""

from typing import NamedTuple

from hostcap.app.report.answer import Answer
from hostcap.app.report.tables import DataTable


class Letter(NamedTuple):
    title: str
    answer: Answer
    terms: list[tuple[str, str]]  # each offer's name, and what it asks
    margins: DataTable
    basis: list[str]  # the cases and the assumptions
    not_assessed: list[str]
