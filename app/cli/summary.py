"""A result for the terminal: the report's answer and the top of its main tables."""

from rich import box
from rich.console import Console
from rich.table import Table

from hostcap.app.cli.common import printable
from hostcap.app.report.kinds import present
from hostcap.app.report.tables import Cell, Column, DataTable
from hostcap.app.report.wording import number
from hostcap.models.series import Solution
from hostcap.models.study import Study

MOST_ROWS = 40


def print_summary(study: Study, solution: Solution) -> None:
    console = Console(markup=False, emoji=False, highlight=False)  # names and ids are users' text
    if not console.is_terminal:
        console.width = 1000  # a file or a pipe gets whole lines
    presenter = present(study, solution)
    told = presenter.answer()
    if study.name:
        console.print(printable(study.name))
    console.print(printable(told.headline), style="bold")
    console.print(printable(told.detail))
    for figure in told.figures:
        console.print(printable(f"  {figure.label}: {figure.value} {figure.note}".rstrip()))
    for note in presenter.notes():
        console.print(f"Note: {printable(note)}")
    for place, table in enumerate(presenter.tables()):
        if table.rows and (place == 0 or table.name in presenter.terminal_tables):
            _print_table(console, table)
    for warning in presenter.warnings():
        console.print(f"Warning: {printable(warning)}", style="yellow")


def _print_table(console: Console, table: DataTable) -> None:
    rows = table.rows[:MOST_ROWS]
    shown = {
        place: column
        for place, column in enumerate(table.columns)
        if column.label and any(row[place] is not None for row in rows)
    }
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, column in shown.items():
        is_text = any(isinstance(row[place], str) for row in rows)
        heading = f"{column.label}\n{column.unit}" if column.unit else column.label or ""
        grid.add_column(heading, justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(_text(row[place], column) for place, column in shown.items()))
    console.print(f"\n{table.title}", style="bold")
    console.print(grid)
    if len(table.rows) > MOST_ROWS:
        console.print(f"... and {len(table.rows) - MOST_ROWS:,} more rows. --export or --json gives them all.")


def _text(cell: Cell, column: Column) -> str:
    return number(cell, column.decimals) if isinstance(cell, float) else printable("" if cell is None else str(cell))
