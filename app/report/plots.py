"""Plots of the networks' states and of the solver's rounds, for the page and the report alike."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hostcap.app.report.chart import MOST_POINTS, Plot, Trace, bars, plot
from hostcap.app.report.layout import along_feeders
from hostcap.app.report.palette import BLUE, INK, ORANGE, VERMILION
from hostcap.models.optimum_result import Iteration
from hostcap.models.pipes import Gas
from hostcap.models.series import Network, NetworkSeries, Solution, Table
from hostcap.models.study import Study
from hostcap.models.timeline import Floats

_MOST_BARS = 7
_MOST_IN_GIVEN_ORDER = 50  # a larger network's numbering rarely follows its feeders


def electric_plots(study: Study, solution: Solution) -> Iterator[Plot]:
    """Voltages, loadings and losses."""
    if "electricity" in solution.series:
        yield from _voltage_plots(study, solution.series["electricity"].tables["buses"])
        yield from _branch_plots(solution.series)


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
            if len(rounds) <= MOST_POINTS:
                plots[-1].positions = [f"Round {row.iteration}: {row.stage}" for row in rounds]
    return plots


def band(label: str, colour: str, values: Floats, axis: int) -> Trace:
    return Trace(label, colour, "band", np.fmax.reduce(values, axis=axis), np.fmin.reduce(values, axis=axis))


def _voltage_plots(study: Study, buses: Table) -> Iterator[Plot]:
    network, v_pu = study.electricity, buses.columns["v_pu"]
    exempt = {grid.bus for grid in network.grids}
    limits = np.array([(np.nan, np.nan) if b.id in exempt else (b.v_min_pu, b.v_max_pu) for b in network.buses])
    ids = along_feeders(network) if len(buses.ids) > _MOST_IN_GIVEN_ORDER else buses.ids
    row_of = {bus: row for row, bus in enumerate(buses.ids)}
    order = [row_of[bus] for bus in ids]
    return _envelopes("voltage", "Voltage", "p.u.", "Bus", ids, v_pu[order], limits[order])


def pressure_plots(gas: Gas, nodes: Table) -> Iterator[Plot]:
    limits = np.tile([gas.p_min_mbar, gas.p_max_mbar], (len(nodes.ids), 1))
    return _envelopes("gas_pressure", "Gas pressure", "mbar", "Node", nodes.ids, nodes.columns["pressure_mbar"], limits)


def _envelopes(
    name: str, title: str, unit: str, element: str, ids: list[str], values: Floats, limits: Floats
) -> Iterator[Plot]:
    """A state by period over all elements, and by element over all periods. `limits` has a row for each element."""
    periods = values.shape[1]
    if not np.isfinite(values).any():
        return
    lower = Trace("Lower limit", INK, "limit", limits[:, 0], keep="max")
    upper = Trace("Upper limit", INK, "limit", limits[:, 1], keep="min")
    if periods > 1:
        shared = [
            Trace(limit.label, INK, "limit", np.full(periods, distinct[0]))
            for limit in (lower, upper)
            if len(distinct := np.unique(limit.values[np.isfinite(limit.values)])) == 1
        ]
        traces = [band("Lowest to highest", BLUE, values, axis=0), *shared]
        yield plot(f"{name}_envelope", f"{title} envelope", unit, "Period", range(periods), traces)
    # A line through more elements would have to average them, and so hide the extremes.
    if periods == 1 and len(values) <= MOST_POINTS:
        state = Trace(title, BLUE, "line", values[:, 0])
    else:
        state = band("Lowest to highest", BLUE, values, axis=1)
    yield plot(f"{name}_profile", f"{title} profile", unit, element, ids, [state, lower, upper])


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
                yield bars(
                    name, title, unit, sorted(items, key=lambda item: -item[1])[:_MOST_BARS], full=100 * (unit == "%")
                )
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
