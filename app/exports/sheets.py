"""Every table of a result, with the long per-period ones made only as they are read."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hostcap.app.report.kinds import present
from hostcap.app.report.tables import Cell, DataTable, Schedule, cells
from hostcap.models.optimum_result import Iteration
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.models.timeline import Timeline

# The column that names the elements of a table of series.
_ELEMENTS = {"buses": "bus", "grids": "bus", "sources": "node"}


class Sheet(NamedTuple):
    name: str
    header: list[str]
    length: int
    rows: Iterable[Sequence[Cell]]  # to be read once
    decimals: Sequence[int | None] = ()  # to show, by column


def sheets(study: Study, solution: Solution, iterations: Sequence[Iteration]) -> list[Sheet]:
    """The one that holds the answer comes first."""
    presenter, periods = present(study, solution, iterations), study.periods
    states = (
        Schedule(f"{network}_{name}", _ELEMENTS.get(name, name[:-1]), table.ids, table.columns)
        for network, series in solution.series.items()
        for name, table in series.tables.items()
    )
    return [
        *map(_from_table, [*presenter.tables(), *presenter.inputs()]),
        _periods(study, solution),
        *(_by_period(schedule, periods) for schedule in (*presenter.schedules(), *states)),
    ]


def _from_table(table: DataTable) -> Sheet:
    header, decimals = [c.name for c in table.columns], [c.decimals for c in table.columns]
    return Sheet(table.name, header, len(table.rows), table.rows, decimals)


def _periods(study: Study, solution: Solution) -> Sheet:
    timeline = Timeline(study)
    names = [cycle.name or str(index) for index, cycle in enumerate(study.cycles, 1)] or ["1"]
    columns: dict[str, Sequence[Cell]] = {
        "period": range(timeline.periods),
        "cycle": [name for name, cycle in zip(names, timeline.cycles, strict=True) for _ in cycle],
        "weighted_hours": cells(timeline.hours),
        "irradiance_w_m2": cells(timeline.irradiance()),
    }
    for network, series in solution.series.items():
        columns |= {f"{network}_{name}": cells(values) for name, values in series.totals.items()}
    return Sheet("periods", list(columns), timeline.periods, zip(*columns.values(), strict=True))


def _by_period(schedule: Schedule, periods: int) -> Sheet:
    name, element, ids, columns = schedule

    def rows() -> Iterator[Sequence[Cell]]:
        for index, key in enumerate(ids):
            own = [column[index] for column in columns.values()]
            values = [cells(v) if isinstance(v, np.ndarray) else v or [None] * periods for v in own]
            yield from zip([key] * periods, range(periods), *values, strict=True)

    return Sheet(name, [element, "period", *columns], len(ids) * periods, rows())
