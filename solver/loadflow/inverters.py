"""What an inverter feeds in at a given voltage, and the existing generators that follow such curves."""

import numpy as np

from hostcap.models.controls import Curves, curves_of
from hostcap.models.network import Network
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.loadflow.branches import Complexes, Indices


def delivered(curves: Curves, size_mw: Floats, offered: Complexes, v_pu: Floats) -> Complexes:
    """`offered` is the power without the curves. An inverter that has no output to offer does not act."""
    running = offered.real > 0
    available = np.where(running, offered.real, 1.0)
    p_mw = available
    if curves.volt_watt:
        p_mw = np.minimum(available, size_mw * _along(curves.volt_watt, v_pu))
    q_mvar = offered.imag * p_mw / available
    if curves.volt_var:
        q_mvar = size_mw * _along(curves.volt_var, v_pu)
    if points := curves.watt_power_factor:
        # The factor passes through 1 where it changes sign, so the straight line is that of its distance from 1.
        signed = any(factor < 0 for _, factor in points)
        distances = [[share, (1 - abs(factor)) * (1 if signed and factor > 0 else -1)] for share, factor in points]
        distance = _along(distances, p_mw / np.maximum(size_mw, 1e-300))
        q_mvar = p_mw * np.sign(distance) * np.tan(np.arccos(1 - np.abs(distance)))
    return np.where(running, p_mw + 1j * q_mvar, offered)


def _along(points: list[list[float]], x: Floats) -> Floats:
    across, up = zip(*points, strict=True)
    return np.asarray(np.interp(x, across, up))


class Inverters:
    """The energised generators that have a `control`. Arrays have a row for each."""

    def __init__(self, network: Network, timeline: Timeline) -> None:
        every, node_of = network.electricity.generators, network.node_of
        self.indices = [k for k, unit in enumerate(every) if unit.control and unit.in_service and unit.bus in node_of]
        units = [every[index] for index in self.indices]
        self.ids = [unit.id or unit.bus for unit in units]
        self.nodes: Indices = np.array([network.node_of[unit.bus] for unit in units], np.intp)
        self.size_mw: Floats = np.array([unit.size_mw for unit in units], float)
        powers = [complex(u.p_mw, u.q_mvar if u.v_pu is None else 0) * timeline.output(u) for u in units]
        self._offered: Complexes = np.array(powers, complex).reshape(len(units), timeline.periods)
        alike: dict[str, tuple[Curves, list[int]]] = {}
        for row, unit in enumerate(units):
            if curves := curves_of(unit.control):
                alike.setdefault(repr(unit.control), (curves, []))[1].append(row)
        self.groups = list(alike.values())  # the rows that follow the same curves

    def offered(self, periods: Indices) -> Complexes:
        """Their powers without the curves, which are part of the circuit's injections."""
        return self._offered[:, periods]
