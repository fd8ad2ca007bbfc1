"""A result made ready for reading: all that the page and the report say about it."""

from collections.abc import Sequence

from hostcap.app.report.answer import Answer, answer
from hostcap.app.report.chart import Plot
from hostcap.app.report.colouring import Colouring, colouring
from hostcap.app.report.inputs import assumptions, input_tables
from hostcap.app.report.plots import result_plots
from hostcap.app.report.tables import DataTable, result_tables
from hostcap.models.fields import OutputModel, quantity
from hostcap.models.optimum_result import Iteration
from hostcap.models.series import Solution
from hostcap.models.study import Study


class Summary(OutputModel):
    """For display. Its wording, tables and plots may change between versions: programs should read the result."""

    answer: Answer
    warnings: list[str]
    periods: int = quantity("period", "The study's length")
    colouring: Colouring
    tables: list[DataTable]
    plots: list[Plot]
    inputs: list[DataTable]
    assumptions: list[str]
    seconds: float = quantity("s", "Computing time")
    versions: dict[str, str]


def summarise(study: Study, solution: Solution, iterations: Sequence[Iteration]) -> Summary:
    result = solution.result
    return Summary(
        answer=answer(study, result),
        warnings=result.warnings,
        periods=study.periods,
        colouring=colouring(study, solution),
        tables=_for_reading(result_tables(study, solution, iterations)),
        plots=result_plots(study, solution, iterations),
        inputs=_for_reading(input_tables(study)),
        assumptions=assumptions(study),
        seconds=result.seconds,
        versions=result.versions,
    )


def _for_reading(tables: list[DataTable]) -> list[DataTable]:
    """Without the empty tables, and without headings over empty columns."""
    for table in tables:
        for index, column in enumerate(table.columns):
            if all(row[index] is None for row in table.rows):
                table.columns[index] = column.model_copy(update={"label": None})
    return [table for table in tables if table.rows]
