"""The replay of the gas network."""

import math
from dataclasses import dataclass

import numpy as np

from hostcap.models.gas_levels import HYDROGEN_MJ_M3, gas_levels, least_pressures, richest_blend
from hostcap.models.pipes import Gas
from hostcap.models.series import NetworkSeries, Table
from hostcap.models.timeline import Floats
from hostcap.solver.verify import tolerances
from hostcap.solver.verify.audit import Audit, column
from hostcap.solver.verify.gas_flow import GasState, gas_flow
from hostcap.solver.verify.mixing import directed, gathered, mixed
from hostcap.solver.verify.pipes import Demand


@dataclass(frozen=True)
class GasReplay:
    series: NetworkSeries
    pressure_excess_mbar: float | None
    backflow_mw: float | None


def replay_gas(gas: Gas, demand: Demand, made_mw: Floats, audit: Audit, tolerance_mw: float) -> GasReplay:
    """`made_mw` is the part of the stations' feed that comes from power-to-gas, by node and period."""
    existing_mw = column([node.feed_mw for node in gas.nodes])
    state = gas_flow(gas, demand.net_mw - existing_mw)
    pressure_excess = _audit_pressures(gas, state, audit)
    sources, units = [source.node for source in gas.sources], [unit.id for unit in gas.regulators]
    backflow = audit.of(sources).within("gas_backflow", -state.supply_mw, -math.inf, 0.0, tolerance_mw)
    tables = {
        "nodes": Table([node.id for node in gas.nodes], {"pressure_mbar": state.pressure_mbar}),
        "pipes": Table([pipe.id for pipe in gas.pipes], {"flow_m3_h": state.flow_m3_h}),
        "sources": Table(sources, {"supply_mw": state.supply_mw}),
    }
    if units:
        ratings = column([math.inf if unit.max_flow_mw is None else unit.max_flow_mw for unit in gas.regulators])
        back = audit.of(units).within("gas_regulator_backflow", -state.regulated_mw, -math.inf, 0.0, tolerance_mw)
        audit.of(units).within("gas_regulator_flow", state.regulated_mw, -math.inf, ratings, tolerance_mw)
        backflow = None if backflow is None or back is None else max(backflow, back)
        tables["regulators"] = Table(units, {"flow_mw": state.regulated_mw})
    if gas.max_hydrogen_share is not None:
        share = _audit_hydrogen(gas, state, made_mw, existing_mw, audit, tolerance_mw)
        tables["nodes"].columns["hydrogen_share"] = share
    totals = {"demand_mw": demand.total_mw}
    return GasReplay(NetworkSeries(len(demand.total_mw), tables, totals), pressure_excess, backflow)


def _audit_pressures(gas: Gas, state: GasState, audit: Audit) -> float | None:
    levels, held = gas_levels(gas), {holder.node for holder in gas.holders}
    level_of, least = {node: level for level in levels for node in level.nodes}, least_pressures(gas, levels)
    limited = {node.id: row for row, node in enumerate(gas.nodes) if node.id not in held}
    at_nodes, pressure = audit.of(list(limited)), state.pressure_mbar[list(limited.values())]
    low, high = column([least[node] for node in limited]), column([level_of[node].p_max_mbar for node in limited])
    tolerance = tolerances.GAS_PRESSURE_MBAR * column([level_of[node].size for node in limited])
    below = at_nodes.within("gas_pressure_min", pressure, low, math.inf, tolerance)
    # A pressure that has no solution is reported once.
    above = at_nodes.within(
        "gas_pressure_max", np.where(np.isnan(pressure), high, pressure), -math.inf, high, tolerance
    )
    return None if below is None or above is None else max(below, above)


def _audit_hydrogen(
    gas: Gas, state: GasState, made_mw: Floats, existing_mw: Floats, audit: Audit, tolerance_mw: float
) -> Floats:
    """Returns the share by volume, by node and period."""
    if not made_mw.any():
        return np.zeros_like(made_mw)
    index, blend = {node.id: row for row, node in enumerate(gas.nodes)}, richest_blend(gas)
    links = [(index[pipe.from_node], index[pipe.to_node]) for pipe in gas.pipes]
    links += [(index[unit.from_node], index[unit.to_node]) for unit in gas.regulators]
    ends = np.array(links, np.int64).reshape(-1, 2).T
    flow_mw = np.vstack((state.flow_m3_h * blend.calorific_value_mj_m3 / 3600, np.maximum(state.regulated_mw, 0)))
    fresh_mw = made_mw + existing_mw
    fresh_mw[[index[source.node] for source in gas.sources]] += np.maximum(state.supply_mw, 0)

    def by_volume(energy_share: Floats) -> Floats:
        volume = energy_share / HYDROGEN_MJ_M3
        return volume / (volume + (1 - energy_share) / gas.calorific_value_mj_m3)

    share = by_volume(mixed(ends, flow_mw, 1.0, fresh_mw, made_mw))
    fed = np.flatnonzero(made_mw.any(axis=1))
    passing_mw = (fresh_mw + gathered(directed(ends, flow_mw)[1], np.abs(flow_mw), len(index)))[fed]
    # The tolerance is on the hydrogen's power, as for every device.
    tolerated = by_volume(np.minimum(blend.hydrogen_energy_share + tolerance_mw / (passing_mw + 1e-300), 1))
    most = gas.max_hydrogen_share or 0.0
    audit.of([gas.nodes[row].id for row in fed]).within("hydrogen_share", share[fed], -math.inf, most, tolerated - most)
    return share
