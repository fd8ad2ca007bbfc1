"""A result for the terminal: the report's answer and the top of its main tables."""

from rich.console import Console

from hostcap.app.cli.common import flag, line_width, printable
from hostcap.app.cli.grid import Field, table_lines
from hostcap.app.report.kinds import present
from hostcap.app.report.ratings import GET_RATINGS
from hostcap.app.report.tables import Cell, Column, DataTable
from hostcap.app.report.wording import number
from hostcap.models.series import Solution
from hostcap.models.study import Study

MOST_ROWS = 40


def print_summary(study: Study, solution: Solution) -> None:
    console = Console(markup=False, emoji=False, highlight=False)  # names and ids are users' text
    console.width = line_width(console.file) or 1000
    presenter = present(study, solution, field=flag)
    told = presenter.answer()
    if study.name:
        console.print(printable(study.name))
    console.print(printable(told.headline), style="bold")
    hints = ["--cases planning adds light and heavy load."] * bool(presenter.snapshot_note())
    hints += ["--default-rating-a assumes a rating."] * (GET_RATINGS in told.detail)
    console.print(printable(" ".join(filter(None, (told.detail, told.technical, *hints)))))
    for figure in told.figures:
        console.print(printable(f"  {figure.label}: {figure.value} {figure.note}".rstrip()))
    for step in told.next_steps:
        console.print(f"Next: {printable(step)}")
    for note in presenter.plain_notes():
        console.print(f"Note: {printable(note)}")
    for place, table in enumerate(presenter.tables()):
        if table.rows and (place == 0 or table.name in presenter.terminal_tables):
            _print_table(console, presenter.readable(table))
    for warning in presenter.plain_warnings():
        console.print(f"Warning: {printable(warning)}", style="yellow")


def _print_table(console: Console, table: DataTable) -> None:
    rows = table.rows[:MOST_ROWS]
    shown = {
        place: column
        for place, column in enumerate(table.columns)
        if column.label and any(row[place] is not None for row in rows)
    }
    fields = [
        Field(
            printable(column.label or ""),
            printable(column.unit),
            [_text(row[place], column) for row in rows],
            is_text=any(isinstance(row[place], str) for row in rows),
        )
        for place, column in shown.items()
    ]
    console.print(f"\n{printable(table.title)}", style="bold")
    console.print("\n".join(table_lines(fields, console.width)), soft_wrap=True)
    if len(table.rows) > MOST_ROWS:
        console.print(f"... and {len(table.rows) - MOST_ROWS:,} more rows. --export or --json gives them all.")


def _text(cell: Cell, column: Column) -> str:
    return number(cell, column.decimals) if isinstance(cell, float) else printable("" if cell is None else str(cell))
