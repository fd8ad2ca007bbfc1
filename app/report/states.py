"""A solution's series over its planning cases: those of the case on show, and the extremes of all."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from hostcap.app.report.periods import Periods
from hostcap.models.network import LINK_TABLES
from hostcap.models.seasons import AS_GIVEN, seasons
from hostcap.models.series import Network, NetworkSeries, Solution
from hostcap.models.study import Study
from hostcap.models.timeline import Floats


def series_by_case(
    study: Study, solution: Solution, network: Network = "electricity"
) -> dict[str | None, NetworkSeries]:
    """In the order of the cases. A network that no case changes has one, under None."""
    if network not in solution.series:
        return {}
    first = solution.series[network]
    if not study.cases or (network != "electricity" and seasons(study, network) == [AS_GIVEN]):
        return {None: first}
    stored = {case.id: solution.case_series.get(case.id, {}).get(network) for case in study.cases}
    if network != "electricity":
        return {case: series or first for case, series in stored.items()}
    return {study.cases[0].id: first, **{case: series for case, series in stored.items() if series}}


class States:
    def __init__(self, study: Study, solution: Solution, periods: Periods, telling: Iterable[str | None]) -> None:
        """The electric case on show is the first of `telling` that has series, or else the study's first."""
        self.periods = periods
        self.networks = {network: series_by_case(study, solution, network) for network in solution.series}
        self.by_case, telling = self.networks.get("electricity", {}), list(telling)
        self.cases: dict[Network, str | None] = {}
        for network, own in self.networks.items():
            # The least demand leaves the stations the least room.
            lightest = [] if network == "electricity" else [min(seasons(study, network), key=lambda s: s.scale).case]
            self.cases[network] = next(case for case in (*lightest, *telling, *own) if case in own)
        self.case = self.cases.get("electricity")
        self.shown = {network: self.networks[network][case] for network, case in self.cases.items()}

    @property
    def in_case(self) -> str:
        """The note under what is taken from `shown`."""
        return self.note("electricity")

    def note(self, network: Network) -> str:
        return "" if (case := self.cases.get(network)) is None else f"In {self.periods.case(case)}."

    @property
    def over_cases(self) -> str:
        """The note under what is taken from `extreme`."""
        return f"The extremes of all {len(self.by_case)} cases." if len(self.by_case) > 1 else self.in_case

    @property
    def branch_tables(self) -> list[str]:
        """The tables of series that have a loading."""
        tables = self.shown["electricity"].tables
        return [name for name in LINK_TABLES if name in tables and "loading_percent" in tables[name].columns]

    def ids(self, table: str) -> list[str]:
        return self.shown["electricity"].tables[table].ids

    def columns(self, table: str) -> list[str]:
        return list(self.shown["electricity"].tables[table].columns)

    def voltage(self, pick: np.ufunc) -> str:
        """The column of `buses` in which to look for the lowest or the highest voltage."""
        by_phase = "v_min_pu" if pick is np.fmin else "v_max_pu"
        return by_phase if by_phase in self.columns("buses") else "v_pu"

    def extreme(self, table: str, column: str, pick: np.ufunc = np.fmax) -> Floats:
        """By period, of all elements. The table must have some."""
        own: list[Floats] = [pick.reduce(each.tables[table].columns[column], axis=0) for each in self.by_case.values()]
        return reduce(pick, own)

    def worst(self, table: str, column: str, pick: np.ufunc = np.fmax) -> tuple[Floats, list[str | None]]:
        """Each element's extreme over all periods and cases, and the case in which it has it."""
        own = np.array([pick.reduce(series.tables[table].columns[column], axis=1) for series in self.by_case.values()])
        values, cases = pick.reduce(own, axis=0), list(self.by_case)
        places = np.where(np.isfinite(values), (own == values).argmax(axis=0), -1)
        return values, np.array([*cases, None], object)[places].tolist()
