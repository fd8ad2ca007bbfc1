"""The base case of some periods, laid out for the load flows and the limits of a map."""

from collections.abc import Iterator

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.holding import Held
from hostcap.solver.capacity_map.limits import Limits
from hostcap.solver.loadflow.branches import Complexes, Indices, window

_MOST_PERIODS = 256
_MOST_VALUES = 1_000_000  # limits and nodes, times periods


def spans(limits: Limits, periods: int) -> Iterator[slice]:
    """Splits a number of periods into blocks."""
    size = min(max(_MOST_VALUES // (len(limits.sign) + len(limits.network.nodes)), 1), _MOST_PERIODS)
    return (slice(first, first + size) for first in range(0, periods, size))


class Block:
    """Arrays have a column for each period, and a row per limit or per row of the network."""

    def __init__(self, limits: Limits, periods: Indices) -> None:
        self.limits, self.network, self.periods = limits, (network := limits.network), periods
        self.voltage: Complexes = window(network.base.voltage, network.nodes, periods)
        self.held = Held.of(network, periods)
        circuit = network.circuit
        injection = circuit.injection(periods, network.nodes)
        if self.held:
            inside = network.kept[circuit.holders.nodes]
            injection[self.held.rows] += 1j * network.base.held_mvar[np.ix_(inside, periods)]

        # Rows whose power is a quadratic in the change of their voltage: voltage-dependent loads, and folded zones.
        rows = network.row_of[circuit.dependent_nodes]
        loaded = rows >= 0
        if network.folds:  # a zone's power includes the loads at its root
            loaded &= ~np.isin(circuit.dependent_nodes, network.folds.nodes)
        rows, (current, impedance) = rows[loaded], circuit.dependent(periods)[:, loaded]
        v_pu = np.abs(self.voltage[rows])
        injection[rows] += v_pu * (current + v_pu * impedance)
        self.fold_rows: Indices = rows
        self.fold_slopes: Complexes = np.array([current + 2 * v_pu * impedance, impedance])  # linear and square term
        if network.folds:
            roots, power = network.row_of[network.folds.nodes], network.folds.power[:, :, periods]
            self.fold_rows, self.fold_slopes = np.append(rows, roots), np.append(self.fold_slopes, power[1:], axis=1)
            injection[roots] = power[0]
        self.drawn: Complexes = -injection / self.voltage  # the conjugate of the current that each node draws

        self.phasor, slack, self.broken = limits.standing(periods)
        magnitude = np.abs(self.phasor)
        self.radius: Floats = magnitude + limits.sign[:, None] * slack
        self.room: Floats = slack * (magnitude + self.radius)  # the slack in terms of the squared magnitude
        self.least_slack: Floats = slack.min(axis=1)

    def admittance(self) -> Floats:
        """The most current that each node draws anew, per unit of a small change in its voltage."""
        admittance = np.abs(self.drawn / self.voltage)
        admittance[self.fold_rows] += np.abs(self.fold_slopes[0] / self.voltage[self.fold_rows])
        return admittance

    def within_reach(self, moved: Complexes, factor: float) -> Indices:
        """The limits that `factor` times the changes in their phasors, of shape (limits, cases), might break."""
        return np.flatnonzero(np.abs(moved.view(np.float64)).max(axis=1) * (factor * 2**0.5) >= self.least_slack)
