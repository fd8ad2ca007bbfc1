"""Every table of a result, with the long per-period ones made only as they are read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hostcap.app.report.inputs import input_tables
from hostcap.app.report.tables import Cell, DataTable, cells, result_tables
from hostcap.models.optimum_result import Dispatch, Iteration
from hostcap.models.result import MapResult, OptimumResult
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline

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
    return [
        *map(_from_table, result_tables(study, solution, iterations)),
        *map(_from_table, input_tables(study)),
        _periods(study, solution),
        *_schedules(solution, study.periods),
        *(
            _by_period(f"{network}_{name}", _ELEMENTS.get(name, name[:-1]), table.ids, table.columns, series.periods)
            for network, series in solution.series.items()
            for name, table in series.tables.items()
        ),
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


def _schedules(solution: Solution, periods: int) -> Iterator[Sheet]:
    result = solution.result
    if isinstance(result, OptimumResult):
        columns = {name: [getattr(s.dispatch, name) for s in result.stations] for name in Dispatch.model_fields}
        used = {name: rows for name, rows in columns.items() if any(rows)}
        yield _by_period("dispatch", "station", [station.id for station in result.stations], used, periods)
        positions = {"position": [tap.positions for tap in result.taps]}
        yield _by_period("taps", "transformer", [tap.transformer for tap in result.taps], positions, periods)
    elif isinstance(result, MapResult):
        offered = [row for row in result.buses if row.per_period_mw is not None]
        offers = {"pv_mw": [row.per_period_mw for row in offered]}
        yield _by_period("per_period", "bus", [row.bus for row in offered], offers, periods)


def _by_period(
    name: str,
    element: str,
    ids: list[str],
    columns: Mapping[str, Floats | Sequence[Sequence[float | None] | None]],
    periods: int,
) -> Sheet:
    """A row for each element and period. A column holds each element's values, or None where it has none."""

    def rows() -> Iterator[Sequence[Cell]]:
        for index, key in enumerate(ids):
            own = [column[index] for column in columns.values()]
            values = [cells(v) if isinstance(v, np.ndarray) else v or [None] * periods for v in own]
            yield from zip([key] * periods, range(periods), *values, strict=True)

    return Sheet(name, [element, "period", *columns], len(ids) * periods, rows())
