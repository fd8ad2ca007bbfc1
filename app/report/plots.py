"""Plots of the networks' states and of the solver's rounds, for the page and the report alike."""

from collections.abc import Iterator, Sequence

import numpy as np

from hostcap.app.report.chart import MOST_POINTS, Plot, Trace, bars, plot
from hostcap.app.report.layout import along_feeders
from hostcap.app.report.palette import BLUE, INK, SERIES, VERMILION
from hostcap.app.report.periods import Periods
from hostcap.app.report.states import States
from hostcap.app.report.wording import capitalised, link_name
from hostcap.models.checks.common import highest
from hostcap.models.gas_levels import gas_levels
from hostcap.models.network import LINK_TABLES
from hostcap.models.optimum_result import Iteration
from hostcap.models.series import Network
from hostcap.models.study import Study
from hostcap.models.timeline import Floats

_MOST_LEVELS = 3
_MOST_BARS = 7
_MOST_IN_GIVEN_ORDER = 50  # a larger network's numbering rarely follows its feeders


def electric_plots(study: Study, states: States) -> Iterator[Plot]:
    """Voltages and loadings over all cases, and the losses in one."""
    if states.by_case:
        for each in _voltage_plots(study, states):
            each.note = f"{states.over_cases} {each.note}".strip()
            yield each
        yield from _branch_bars(states) if states.periods.count == 1 else _branch_plots(states)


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


def _voltage_plots(study: Study, states: States) -> Iterator[Plot]:
    network, ids = study.electricity, states.ids("buses")
    exempt, known = {grid.bus for grid in network.grids}, set(ids)
    limits = {b.id: (np.nan, np.nan) if b.id in exempt else (b.v_min_pu, b.v_max_pu) for b in network.buses}
    order = along_feeders(network) if len(ids) > _MOST_IN_GIVEN_ORDER else ids
    columns = dict.fromkeys(states.voltage(pick) for pick in (np.fmin, np.fmax))
    v_pu = [series.tables["buses"].columns[name] for series in states.by_case.values() for name in columns]
    drawn = {bus: limits[bus] for bus in order if bus in known}
    return _envelopes(states.periods, "voltage", "Voltage", "p.u.", "Bus", ids, v_pu, drawn)


def pipe_plots(study: Study, states: States) -> Iterator[Plot]:
    """The pressures of each level of gas, and the temperatures at the heat consumers."""
    if study.gas and "gas" in states.shown:
        nodes, levels = states.shown["gas"].tables["nodes"], gas_levels(study.gas)[:_MOST_LEVELS]
        for number, level in enumerate(levels):
            limits = dict.fromkeys(level.nodes, (level.p_min_mbar, level.p_max_mbar))
            rows = [row for row, node in enumerate(nodes.ids) if node in limits]
            name, ids = f"gas_pressure_{number + 1}" if number else "gas_pressure", [nodes.ids[row] for row in rows]
            title = f"Gas pressure from node {level.top.node}" if len(levels) > 1 else "Gas pressure"
            pressures, limits = _at_nodes(states, "gas", "pressure_mbar", rows), {node: limits[node] for node in ids}
            yield from _envelopes(states.periods, name, title, "mbar", "Node", ids, pressures, limits)
    if (heat := study.heat) and heat.has_temperatures and "heat" in states.shown:
        rows = [row for row, node in enumerate(heat.nodes) if node.demand_mw]
        ids, warmth = [heat.nodes[row].id for row in rows], _at_nodes(states, "heat", "supply_c", rows)
        if rows and heat.min_supply_c is not None:
            limits = dict.fromkeys(ids, (heat.min_supply_c, highest(heat.supply_c or 0.0)))
            title = "Supply temperature"
            yield from _envelopes(states.periods, "heat_temperature", title, "°C", "Node", ids, warmth, limits)


def _at_nodes(states: States, network: Network, column: str, rows: list[int]) -> list[Floats]:
    """In each case."""
    return [series.tables["nodes"].columns[column][rows] for series in states.networks[network].values()]


def _envelopes(
    periods: Periods,
    name: str,
    title: str,
    unit: str,
    element: str,
    ids: list[str],
    cases: list[Floats],
    limits: dict[str, tuple[float, float]],
) -> Iterator[Plot]:
    """A state by period, and by element in the order of `limits`. Each of `cases` has a row for each of `ids`."""

    def extremes(axis: int) -> Floats:
        return np.array([pick.reduce(values, axis=axis) for values in cases for pick in (np.fmin, np.fmax)])

    row_of = {key: row for row, key in enumerate(ids)}
    by_element = extremes(1)[:, [row_of[key] for key in limits]]
    if not np.isfinite(by_element).any():
        return
    lows, highs = np.array(list(limits.values())).T
    lower, upper = (
        Trace("Lower limit", INK, "limit", lows, keep="max"),
        Trace("Upper limit", INK, "limit", highs, keep="min"),
    )
    if periods.count > 1:
        shared = [
            Trace(limit.label, INK, "limit", np.full(periods.count, distinct[0]))
            for limit in (lower, upper)
            if len(distinct := np.unique(limit.values[np.isfinite(limit.values)])) == 1
        ]
        traces = [band("Lowest to highest", BLUE, extremes(0), axis=0), *shared]
        yield periods.plot(f"{name}_envelope", f"{title} envelope", unit, traces)
    # A line through more elements would have to average them, and so hide the extremes.
    if periods.count == len(cases) == 1 and len(ids) <= MOST_POINTS:
        state = Trace(title, BLUE, "line", by_element[0])
    else:
        state = band("Lowest to highest", BLUE, by_element, axis=0)
    yield plot(f"{name}_profile", f"{title} profile", unit, element, list(limits), [state, lower, upper])


def _branch_bars(states: States) -> Iterator[Plot]:
    for column, name, title, unit, factor in (
        ("loading_percent", "loading", "Most loaded branches", "%", 1),
        ("loss_mw", "losses", "Largest electric losses", "kW", 1000),
    ):
        items = [
            (value, LINK_TABLES[table], element)
            for table in states.branch_tables
            if column in states.columns(table)
            for element, value in zip(states.ids(table), states.worst(table, column)[0].tolist(), strict=True)
            if value > 1e-9
        ]
        if items:
            largest = [
                (capitalised(states.periods.places.of(noun, element)), factor * value, BLUE)
                for value, noun, element in sorted(items, key=lambda item: -item[0])[:_MOST_BARS]
            ]
            yield bars(name, title, unit, largest, states.over_cases, full=100 * (unit == "%"))


def _branch_plots(states: States) -> Iterator[Plot]:
    periods = states.periods
    loadings = [
        Trace(f"Most loaded {link_name(table)}", colour, "line", loading, keep="max")
        for table, colour in zip(states.branch_tables, SERIES, strict=False)
        if states.ids(table) and np.isfinite(loading := states.extreme(table, "loading_percent")).any()
    ]
    if loadings:
        rating = Trace("Rating", INK, "limit", np.full(periods.count, 100.0))
        yield periods.plot("loading", "Loading", "%", [*loadings, rating], states.over_cases)
    losses = [Trace("Electric", BLUE, "stack", states.shown["electricity"].totals["loss_mw"])]
    if "heat" in states.shown:
        heat = states.networks["heat"].get(states.case, states.shown["heat"])
        losses.append(Trace("Heat", VERMILION, "stack", heat.totals["loss_mw"]))
    yield periods.plot("losses", "Losses", "MW", losses, states.in_case)
