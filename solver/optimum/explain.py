"""Names the limits that bind an answer, with what easing each would gain according to the last round's duals."""

from collections.abc import Iterator

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.findings import Finding, finding
from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Flags, Indices, Solved
from hostcap.solver.optimum.model.limits import LOADING_WEIGHT
from hostcap.solver.optimum.model.problem import Model, Point

BINDING = 1e-5  # scaled margin below which a limit counts as reached
Ranked = tuple[float, Finding]


def binding_limits(model: Model, point: Point, solved: Solved, electric_duals: Floats | None) -> list[Finding]:
    """The networks' limits come first. Without `electric_duals` the gains are null."""
    networks = [*_electric(model, point, electric_duals), *_pipes(model, point, solved), *_surplus_heat(model, solved)]
    stations = [*_stations(model, point, solved), *_taps(model, point, solved)]
    ranked = [item for part in (networks, stations) for _, item in sorted(part, key=lambda entry: -entry[0])]
    if electric_duals is None:
        for item in ranked:
            item.gain_mwh_per_unit = None
    return ranked


def _ranked(
    kind: LimitKind, element: str, periods: Indices, value: float, limit: float, gain: float, band: float
) -> Ranked:
    """Ranks by the gain over `band`, the range that such a quantity typically has."""
    item = finding(kind, element, periods.tolist(), float(value), float(limit))
    item.gain_mwh_per_unit = max(float(gain), 0.0)
    return item.gain_mwh_per_unit * band, item


def _electric(model: Model, point: Point, duals: Floats | None) -> Iterator[Ranked]:
    limits, excess = model.limits, point.electric_excess
    duals = np.zeros_like(excess) if duals is None else duals
    rows_of: dict[tuple[LimitKind, str], list[int]] = {}
    for row in np.flatnonzero((excess > -BINDING).any(1)).tolist():
        rows_of.setdefault(limits.labels[row][:2], []).append(row)
    for (kind, element), rows in rows_of.items():  # a branch has a row for each end
        by_period = excess[rows].max(0)
        worst, limit = int(by_period.argmax()), limits.labels[rows[0]].limit
        if kind == "export":
            limit, per_excess = limits.bound[rows[0], worst], model.base_mw
        elif kind in ("voltage_max", "voltage_min"):
            per_excess = 1 / max(limit, 1e-3)
        else:
            per_excess = limit / LOADING_WEIGHT
        value = limit + by_period[worst] * per_excess * (-1 if kind == "voltage_min" else 1)
        band = per_excess if kind == "export" else per_excess / 10
        periods = model.live[by_period > -BINDING]
        yield _ranked(kind, element, periods, value, limit, duals[rows].sum() / per_excess, band)


def _pipes(model: Model, point: Point, solved: Solved) -> Iterator[Ranked]:
    if not model.pipe_limits:
        return
    residuals = model.program.residuals(point.x)
    for kind, elements, rows, limit, sign, weight in model.pipe_limits:
        if kind == "heat_balance":
            continue
        band = model.gas.span if model.gas and kind.startswith("gas_pressure") else 0.1 / weight
        reached = residuals[rows] * weight > -BINDING
        for number in np.flatnonzero(reached.any(1)).tolist():
            value = limit[number] + sign * residuals[rows[number]].max()
            gain, periods = solved.row_duals[rows[number]].sum(), np.flatnonzero(reached[number])
            yield _ranked(kind, elements[number], periods, value, limit[number], gain, band)


def _surplus_heat(model: Model, solved: Solved) -> Iterator[Ranked]:
    """A collector is held back wherever further heat demand at its node would raise the objective."""
    if model.heat is None:
        return
    stations = model.study.stations
    lit = {stations[d.station].heat_node: d.factors > 0 for d in model.devices.items if d.name == "collector"}
    for node, name in enumerate(model.heat.piping.node_ids):
        if name in lit:
            gain = solved.row_duals[model.heat.balance[node]]
            periods = np.flatnonzero(lit[name] & (gain > 1e-2 * model.weight * model.timeline.hours))
            if len(periods):
                yield _ranked("heat_balance", name, periods, 0, 0, gain[periods].sum(), 0.1 * model.base_mw)


def _stations(model: Model, point: Point, solved: Solved) -> Iterator[Ranked]:
    """A rating that is reached but gains nothing is left out."""
    program, x = model.program, point.x
    residuals = program.residuals(x)
    for limit in model.devices.limits:
        places = limit.places
        if limit.are_rows:
            size = limit.limit if limit.kind in ("area", "storage_power") else model.base_mw
            duals, margin = solved.row_duals[places], -residuals[places]
        else:
            size = limit.limit
            duals, margin = solved.bound_duals[places], program.high[places] - x[places]
        reached: Flags = margin <= 10 * BINDING * size
        if limit.periods is not None or limit.easing:
            reached &= duals * size > BINDING * program.objective_scale
        gain = float((duals * (limit.easing(x) if limit.easing else 1)) @ reached)
        if reached.any() and (limit.easing is None or gain > BINDING * program.objective_scale):
            periods = np.empty(0, np.intp) if limit.periods is None else np.unique(limit.periods[reached])
            rank, item = _ranked(limit.kind, limit.element, periods, limit.limit, limit.limit, gain, limit.limit)
            item.device = limit.device
            yield rank, item


def _taps(model: Model, point: Point, solved: Solved) -> Iterator[Ranked]:
    for unit, variables in zip(model.feeder.regulators, model.taps, strict=True):
        for end, sign in ((unit.tap.min, -1), (unit.tap.max, 1)):
            gains = sign * solved.bound_duals[variables]
            periods = np.flatnonzero((point.x[variables] == end) & (gains > 1e-3 * model.program.objective_scale))
            for name in unit.transformers if len(periods) else ():
                yield _ranked("tap_range", name, periods, end, end, gains[periods].sum(), 1.0)
