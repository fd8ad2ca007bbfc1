"""The mixed-integer second-order cone program (MISOCP) of the paper's sections 2 and 3."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hostcap.models.study import Study
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.conic.program import Indices
from hostcap.solver.optimum.model.gas_piping import GasPiping
from hostcap.solver.optimum.model.heat import HeatPiping
from hostcap.solver.optimum.model.objective import Worth
from hostcap.solver.optimum.model.scales import typical_scales
from hostcap.solver.optimum.radial.feeder import Feeder
from hostcap.solver.paper.electricity import DistributionNetwork
from hostcap.solver.paper.gas import NaturalGasNetwork
from hostcap.solver.paper.heat import HeatingNetwork
from hostcap.solver.paper.stations import EnergyStation
from hostcap.solver.paper.terms import Constraints, Direction, Expression, cp, incidence
from hostcap.solver.plan import Plan


@dataclass(frozen=True)
class Misocp:
    objective: Expression  # in MWh
    score: Expression  # what the solvers maximise: the objective with a tie-break, scaled to about 1
    constraints: Constraints
    directions: list[Direction]
    stations: list[EnergyStation]
    electricity: DistributionNetwork
    heat: HeatingNetwork | None
    gas: NaturalGasNetwork | None

    def plan(self, study: Study) -> Plan:
        """Of the present solution."""
        heat_flow = self.heat.flow_mw() if self.heat else np.empty((0, study.periods))
        return Plan.of(study, [station.plan() for station in self.stations], {}, heat_flow)


def build_misocp(study: Study, periods: Indices, current_caps: Floats) -> Misocp:
    """The distribution network is modelled in `periods` alone. Its taps must be fixed."""
    timeline, weights, worth = Timeline(study), study.objective, Worth.of(study)
    feeder, hours = Feeder(study, timeline), timeline.hours
    scales = typical_scales(study, feeder)
    stations = [
        EnergyStation(station, timeline, study.hours_per_period, typical_mw)
        for station, typical_mw in zip(study.stations, scales.plant_mw, strict=True)
    ]

    def fed(carrier: str, to_nodes: Any) -> Expression:
        """(13) to (16)."""
        return to_nodes @ cp.vstack([station.feeds(carrier) for station in stations])

    # A station is at a node in each planning case that supplies its bus.
    at = np.array([(row, node) for row, s in enumerate(study.stations) for node in feeder.nodes_of[s.bus]])
    to_nodes = incidence(at[:, 1], feeder.tree.size) @ incidence(at[:, 0], len(stations)).T
    p, q = (fed(carrier, to_nodes)[:, periods] for carrier in "pq")
    export_mw = np.array(
        [timeline.spread(np.inf if g.max_export_mw is None else g.max_export_mw) for g in feeder.grids]
    )
    electricity = DistributionNetwork(feeder.during(periods), (p, q), export_mw[:, periods], scales.branch_mva)
    heat = gas = None
    if study.heat:
        pipes = HeatPiping(study.heat, study, timeline)
        to_nodes = incidence(pipes.station_node, len(pipes.node_ids))
        stored = cp.vstack([station.level("heat_storage_charge") for station in stations])
        heat = HeatingNetwork(pipes, fed("heat", to_nodes), to_nodes @ stored)
    if study.gas:
        mains = GasPiping(study.gas, study, timeline, fold=False)
        gas = NaturalGasNetwork(
            mains, fed("gas", incidence(mains.station_node, len(mains.node_ids))), _gas_range(study, mains)
        )

    f_pv = sum(station.level("pv") - station.level("pv_curtailed") for station in stations) @ hours
    f_sc = sum(station.level("collector") for station in stations) @ hours
    f_loss = electricity.loss_mw @ hours[periods] + (heat.loss_mw @ hours if heat else 0)
    objective = weights.pv_weight * f_pv + weights.collector_weight * f_sc - weights.loss_weight * f_loss  # (1)

    # Among equal answers, take the least loss, idle stores, and the pressures that the flows really cause.
    charged = sum(level @ hours for s in stations for name, level in s.levels.items() if name.endswith("_charge"))
    score = (objective - worth.tie_break * (f_loss + 0.1 * charged)) / (worth.solar * scales.base_mw * hours.mean())
    if gas:
        score -= 1e-5 * cp.sum(gas.drop) / mains.span

    parts: list[Any] = [*stations, *filter(None, (heat, gas))]
    constraints = [rule for part in (electricity, *parts) for rule in part.constraints]
    constraints.append(electricity.cap_currents(current_caps))
    directions = [direction for part in parts for direction in part.directions]
    return Misocp(objective, score, constraints, directions, stations, electricity, heat, gas)


def _gas_range(study: Study, mains: GasPiping) -> tuple[Floats, Floats]:
    """The least and most that the converters can feed into each node."""
    least, most = np.zeros((2, *mains.demand.shape))
    for station, node in zip(study.stations, mains.station_node, strict=True):
        for converter in station.converters.values():
            full = np.multiply(converter.column.gas, converter.max_input_mw)
            least[node] += np.minimum(full, 0)
            most[node] += np.maximum(full, 0)
    return least, most
