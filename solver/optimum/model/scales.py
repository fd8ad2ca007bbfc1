"""Rough sizes of the powers in a study, by which a network of any voltage level is conditioned alike."""

from typing import NamedTuple

import numpy as np

from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.solver.optimum.nodal.mesh import Mesh
from hostcap.solver.optimum.radial.feeder import Feeder


class Scales(NamedTuple):
    branch_mva: Floats  # a column, by node
    plant_mw: list[float]  # by station

    @property
    def base_mw(self) -> float:
        return float(self.branch_mva.max())


def mesh_scales(study: Study, mesh: Mesh) -> Scales:
    """It has one size for all branches."""
    _, loading, v_pu = mesh.reach
    load = max(part.load_mva for part in mesh.cases.values())
    room = np.minimum(0.1 / v_pu.max(0, initial=1e-3), 1 / loading.max(0, initial=1e-2))
    exports = [grid.max_export_mw for grid in study.electricity.grids]
    if None not in exports:
        room = np.minimum(room, 2 * (sum(float(np.max(limit or 0)) for limit in exports) + load) or np.inf)
    reach = [float(room[mesh.nodes_of.get(station.bus, [])].min(initial=100)) for station in study.stations]
    plants = [min(mw, s.pv.max_mw or mw) for s, mw in zip(study.stations, reach, strict=True) if s.pv]
    return Scales(np.array([[max(load, *plants, 1e-4)]]), reach)


def typical_scales(study: Study, feeder: Feeder) -> Scales:
    tree = feeder.tree
    own = np.hypot(feeder.p_demand, feeder.q_demand).max(1) + np.hypot(feeder.g, feeder.b)[:, 0]
    load = tree.below(own)
    room = 0.1 / np.maximum(tree.above(np.sqrt(feeder.z2[:, 0])), 1e-3)  # moves the voltage by about a tenth
    rated = [limit for limit in feeder.current_limits if limit.per_current]
    ends = np.array([limit.node for limit in rated], np.intp)
    np.minimum.at(room, ends, 1 / np.abs([limit.per_current for limit in rated]) + load[ends])
    for grid, root in zip(feeder.grids, feeder.roots.tolist(), strict=True):
        if grid.max_export_mw is not None:
            room[root] = min(room[root], 2 * (float(np.max(grid.max_export_mw)) + load[root]) or np.inf)
    least = room.tolist()
    for node, parent in tree.edges:
        least[node] = min(least[node], least[parent])
    room = np.array(least)

    plants, reach = np.zeros(tree.size), []
    for station in study.stations:
        nodes = feeder.nodes_of[station.bus]
        ratings = [device.max_input_mw for device in station.converters.values()]
        ratings += [store.max_power_mw for store in station.stores.values()]
        reach.append(float(room[nodes].min()))
        largest = np.inf if station.pv is None or station.pv.max_mw is None else station.pv.max_mw
        plants[nodes] += min(reach[-1], largest) * (station.pv is not None) + min(sum(ratings), reach[-1])
    size = np.maximum(load, np.minimum(tree.below(plants), room))
    return Scales(np.maximum(size, 1e-4 * size.max() or 1.0)[:, None], reach)
