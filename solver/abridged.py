"""The summary and the series of a load flow that is too large to copy, taken a few periods at a time."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from hostcap.models.findings import Finding
from hostcap.models.map_result import BaseCase
from hostcap.models.series import NetworkSeries, Table
from hostcap.models.timeline import Floats
from hostcap.solver.base_case import summarise
from hostcap.solver.cases import joined_base_case
from hostcap.solver.criteria import Criteria
from hostcap.solver.loadflow import State
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.verify.audit import worst_first

MOST_VALUES = 1_000_000  # rows times periods, in one part of the state and in one table that is kept


def summary_in_parts(state: State, criteria: Criteria) -> BaseCase:
    whole = joined_base_case([summarise(part, criteria) for part in _parts(state)])
    merged: dict[tuple[str, str], Finding] = {}
    for found in worst_first(whole.violations):
        if (worst := merged.setdefault((found.kind, found.element), found)) is not found:
            worst.periods += found.periods
    for found in merged.values():
        found.periods.sort()
    return whole.model_copy(update={"violations": list(merged.values())})


class Abridger:
    """Keeps all periods of the elements that are most strained. The first state decides, so that the cases agree."""

    def __init__(self, cases: int) -> None:
        self._cases = cases
        self._rows: dict[str, Indices] = {}

    def series(self, state: State) -> NetworkSeries:
        self._rows = self._rows or _most_strained(state, max(MOST_VALUES // (self._cases * len(state.periods)), 2))
        parts = [self._cut(part.series()) for part in _parts(state)]
        tables = {
            name: Table(table.ids, _joined([part.tables[name].columns for part in parts]))
            for name, table in parts[0].tables.items()
        }
        return NetworkSeries(len(state.periods), tables, _joined([part.totals for part in parts]))

    def _cut(self, series: NetworkSeries) -> NetworkSeries:
        tables = dict(series.tables)
        for name, rows in self._rows.items():
            ids, columns = tables[name].ids, tables[name].columns
            tables[name] = Table([ids[row] for row in rows], {key: values[rows] for key, values in columns.items()})
        return NetworkSeries(series.periods, tables, series.totals)


def _parts(state: State) -> Iterator[State]:
    count, size = len(state.periods), max(MOST_VALUES // max(state.circuit.nodes, 1), 1)
    for first in range(0, count, size):
        part = state.during(np.arange(first, min(first + size, count)))
        part.weakest_bus = state.weakest_bus
        yield part


def _most_strained(state: State, count: int) -> dict[str, Indices]:
    """By table: the buses with the highest and the lowest voltages, and the branches with the highest loadings."""
    peaks: dict[str, Floats] = {}
    for part in _parts(state):
        for name, table in part.series().tables.items():
            if measures := _measures(table):
                peak = np.fmax.reduce(measures, axis=2, initial=-np.inf)
                peaks[name] = np.maximum(peaks[name], peak) if name in peaks else peak
    ranks = {name: zip(*np.argsort(-peak, kind="stable").tolist(), strict=True) for name, peak in peaks.items()}
    return {name: np.sort(np.array([*dict.fromkeys(chain(*rank))][:count], np.intp)) for name, rank in ranks.items()}


def _measures(table: Table) -> list[Floats]:
    if (v_pu := table.columns.get("v_pu")) is not None:
        return [v_pu, -v_pu]
    return [table.columns[name] for name in ("loading_percent", "current_a") if name in table.columns]


def _joined(parts: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
