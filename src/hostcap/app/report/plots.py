"""The plots of a study, for the page and the report alike."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hostcap.app.report.chart import Plot, Trace, bars, plot
from hostcap.app.report.dispatch import balance_plots, flexibility_plots
from hostcap.app.report.palette import BLUE, GREEN, INK, ORANGE, VERMILION
from hostcap.app.report.wording import device_name
from hostcap.models.optimum_result import Iteration
from hostcap.models.result import MapResult, OptimumResult
from hostcap.models.series import Network, NetworkSeries, Solution, Table
from hostcap.models.study import Study
from hostcap.models.timeline import Floats

_MOST_BARS = 7


def result_plots(study: Study, solution: Solution, iterations: Sequence[Iteration]) -> list[Plot]:
    result, series = solution.result, solution.series
    plots = [*_map_plots(result)] if isinstance(result, MapResult) else []
    if isinstance(result, OptimumResult):
        plots += _measure_plots(result)
    plots += balance_plots(study, solution)
    if isinstance(result, OptimumResult):
        plots += flexibility_plots(result)
    if "electricity" in series:
        plots += _voltage_plots(study, series["electricity"].tables["buses"])
        plots += _branch_plots(series)
    if study.gas and "gas" in series:
        limits = [np.full(len(study.gas.nodes), limit) for limit in (study.gas.p_min_mbar, study.gas.p_max_mbar)]
        nodes = series["gas"].tables["nodes"]
        plots += _envelopes("gas_pressure", "Gas pressure", "mbar", "Node", nodes, "pressure_mbar", limits)
    return plots + gap_plots(study, iterations)


def gap_plots(study: Study, iterations: Sequence[Iteration]) -> list[Plot]:
    """Each relaxation gap by round, on a log scale, once a round has measured it."""
    gaps = [("electric_gap", "Electric relaxation gap", "p.u.", BLUE, study.solver.electric_tolerance)]
    gaps += [("gas_gap", "Gas relaxation gap", "mbar", VERMILION, study.solver.gas_tolerance)] * bool(study.gas)
    plots = []
    for name, title, unit, colour, tolerance in gaps:
        if rounds := [row for row in iterations if getattr(row, name) is not None]:
            traces = [
                Trace("Gap", colour, "line", np.array([getattr(row, name) for row in rounds]), keep="max"),
                Trace("Tolerance", INK, "limit", np.full(len(rounds), tolerance)),
            ]
            plots.append(plot(name, title, unit, "Round", [row.iteration for row in rounds], traces, log=True))
    return plots


def _measure_plots(result: OptimumResult) -> Iterator[Plot]:
    for field, title, unit, colour in (("pv_mw", "PV", "MW", ORANGE), ("objective_mwh", "Objective", "MWh", GREEN)):
        worth = [(device_name(m.measure), getattr(m, field)) for m in result.measures or []]
        if items := [(label, round(value, 4), colour) for label, value in worth if value is not None]:
            yield bars(f"measures_{field}", f"{title} that each measure adds", unit, items)


def _map_plots(result: MapResult) -> Iterator[Plot]:
    for field, title, colour in (("pv_mw", "PV capacity", ORANGE), ("load_mw", "Room for extra load", BLUE)):
        sized = [(size, row.bus) for row in result.buses if (size := getattr(row, field)) is not None]
        sized.sort(key=lambda pair: pair[0])
        if len(sized) > 1:
            trace = Trace(title, colour, "stack", np.array([size for size, _ in sized]), keep="min")
            yield plot(field, f"{title} by bus, rising", "MW", "Bus", [bus for _, bus in sized], [trace])
    offers = np.array([row.per_period_mw for row in result.buses if row.per_period_mw], float)
    if offers.size and offers.shape[1] > 1:
        traces = [_band("Weakest to strongest bus", ORANGE, offers, axis=0)]
        yield plot("per_period", "Power that a bus can feed in", "MW", "Period", range(offers.shape[1]), traces)


def _band(label: str, colour: str, values: Floats, axis: int) -> Trace:
    return Trace(label, colour, "band", np.fmax.reduce(values, axis=axis), np.fmin.reduce(values, axis=axis))


def _voltage_plots(study: Study, buses: Table) -> Iterator[Plot]:
    limits = np.array([(bus.v_min_pu, bus.v_max_pu) for bus in study.electricity.buses])
    exempt = {grid.bus for grid in study.electricity.grids}
    limits[[bus in exempt for bus in buses.ids]] = np.nan
    return _envelopes("voltage", "Voltage", "p.u.", "Bus", buses, "v_pu", list(limits.T))


def _envelopes(
    name: str, title: str, unit: str, element: str, table: Table, column: str, limits: list[Floats]
) -> Iterator[Plot]:
    """A state by element over all periods, and by period over all elements, between its lower and upper limits."""
    values = table.columns[column]
    periods = values.shape[1]
    if not np.isfinite(values).any():
        return
    lower, upper = Trace("Lower limit", INK, "limit", limits[0]), Trace("Upper limit", INK, "limit", limits[1])
    if periods > 1:
        shared = [
            Trace(limit.label, INK, "limit", np.full(periods, distinct[0]))
            for limit in (lower, upper)
            if len(distinct := np.unique(limit.values[np.isfinite(limit.values)])) == 1
        ]
        traces = [_band("Lowest to highest", BLUE, values, axis=0), *shared]
        yield plot(f"{name}_envelope", f"{title} envelope", unit, "Period", range(periods), traces)
    # A line through thousands of elements would have to average them, and so hide the extremes.
    if periods == 1 and len(values) <= 400:
        state = Trace(title, BLUE, "line", values[:, 0])
    else:
        state = _band("Lowest to highest", BLUE, values, axis=1)
    yield plot(f"{name}_profile", f"{title} profile", unit, element, table.ids, [state, lower, upper])


def _branch_plots(series: Mapping[Network, NetworkSeries]) -> Iterator[Plot]:
    electric = series["electricity"]
    tables = {"Line": electric.tables["lines"], "Transformer": electric.tables["transformers"]}
    if electric.periods == 1:
        for column, name, title, unit, factor in (
            ("loading_percent", "loading", "Most loaded branches", "%", 1),
            ("loss_mw", "losses", "Largest electric losses", "kW", 1000),
        ):
            items = [
                (f"{kind} {element}", factor * float(value), BLUE)
                for kind, table in tables.items()
                for element, value in zip(table.ids, table.columns[column][:, 0], strict=True)
                if value > 0
            ]
            if items:
                yield bars(name, title, unit, sorted(items, key=lambda item: -item[1])[:_MOST_BARS])
        return
    periods = range(electric.periods)
    loadings = [
        Trace(f"Most loaded {kind.lower()}", colour, "line", np.fmax.reduce(loading, axis=0), keep="max")
        for (kind, table), colour in zip(tables.items(), (BLUE, ORANGE), strict=True)
        if np.isfinite(loading := table.columns["loading_percent"]).any()
    ]
    if loadings:
        rating = Trace("Rating", INK, "limit", np.full(len(periods), 100.0))
        yield plot("loading", "Loading", "%", "Period", periods, [*loadings, rating])
    losses = [Trace("Electric", BLUE, "stack", electric.totals["loss_mw"])]
    if "heat" in series:
        losses.append(Trace("Heat", VERMILION, "stack", series["heat"].totals["loss_mw"]))
    yield plot("losses", "Losses", "MW", "Period", periods, losses)
