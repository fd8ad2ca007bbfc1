"""Tap changers that regulate to a set point: each moves a step at a time until its voltage is inside its band."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hostcap.models.electricity import Tap
from hostcap.models.network import Network
from hostcap.solver.loadflow.branches import Complexes, Indices

_SPARE_BAND_PU = 0.002  # by which the default band is wider than a step
_MOST_TURNS = 4  # a tap that changes direction more often is hunting, and stops


class Regulator(NamedTuple):
    id: str
    node: int
    tap: Tap
    low_pu: float
    high_pu: float
    raising: int  # the step that raises the voltage


class Regulators:
    def __init__(self, network: Network) -> None:
        self.units: list[Regulator] = []
        for branch in network.branches:
            tap, start, end = branch.tap, branch.start, branch.end
            # One that is open, or fed from its low-voltage side, cannot move the voltage that it senses.
            if tap is None or tap.v_set_pu is None or start is None or end is None:
                continue
            if not network.at_grid(end) and network.nodes[start].parent != end:
                half = (tap.band_pu or abs(tap.step_percent) / 100 + _SPARE_BAND_PU) / 2
                raising = 1 if (tap.step_percent > 0) == (tap.side == "lv") else -1
                low, high = tap.v_set_pu - half, tap.v_set_pu + half
                self.units.append(Regulator(branch.origin.id, end, tap, low, high, raising))

    def moves(self, taps: Mapping[str, Indices], columns: Indices) -> "Moves | None":
        return Moves(self.units, taps, columns) if self.units else None


class Moves:
    """Changes the positions in `taps` for some columns of a state."""

    def __init__(self, units: list[Regulator], taps: Mapping[str, Indices], columns: Indices) -> None:
        self._units, self._taps, self._columns = units, taps, columns
        self._last, self._turns = np.zeros((2, len(units), len(columns)), np.intp)

    def step(self, voltage: Complexes, places: Indices) -> Indices:
        """All taps take one step at once, in some of the columns. Gives the places of those in which any moved."""
        columns, moved = self._columns[places], np.zeros(len(places), bool)
        for unit, last, turns in zip(self._units, self._last, self._turns, strict=True):
            v_pu, positions = np.abs(voltage[unit.node, columns]), self._taps[unit.id]
            wanted = unit.raising * ((v_pu < unit.low_pu).astype(np.intp) - (v_pu > unit.high_pu))
            step = np.clip(positions[columns] + wanted, unit.tap.min, unit.tap.max) - positions[columns]
            turns[places] += step * last[places] < 0
            step[turns[places] > _MOST_TURNS] = 0
            positions[columns] += step
            last[places] = np.where(step, step, last[places])
            moved |= step != 0
        return places[moved]
