"""Finds the powers at which inverters' curves and a network agree, for the balanced load flow and that by phase.

A linear network proposes the powers. The full load flow solves with those, and must find voltages at which the curves
give the same powers again. Otherwise there is no solution.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hostcap.models.controls import Curves
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.added import Added
from hostcap.solver.loadflow.branches import Complexes, Indices
from hostcap.solver.loadflow.inverters import Inverters, delivered

_ACCURACY = 1e-8  # of each power, as a share of the plant's size
_MOST_ROUNDS = 60
_MOST_NEWTON_STEPS = 20
_MOST_HALVINGS = 14
_NUDGE_PU = 1e-9
_SCALES = 0.7, 3.0  # least and most, of the gain


@dataclass(frozen=True)
class Units:
    """The existing inverters, and last the new plants if they follow curves. Arrays are of (units, cases)."""

    groups: list[tuple[Curves, list[int]]]
    existing: int
    size_mw: Floats
    offered: Complexes

    @classmethod
    def of(cls, inverters: Inverters, periods: Indices, added: Added | None) -> Self | None:
        groups, count = inverters.groups, len(inverters.ids)
        size_mw, offered = np.tile(inverters.size_mw[:, None], len(periods)), inverters.offered(periods)
        if added and (curves := added.design.curves):
            size_mw, offered = np.vstack([size_mw, added.size_mw]), np.vstack([offered, added.power])
            groups = [*groups, (curves, list(range(count, len(offered))))]
        return cls(groups, count, size_mw, offered) if groups else None

    @property
    def has_plant(self) -> bool:
        return len(self.offered) > self.existing

    def only(self, cases: Indices) -> "Units":
        return Units(self.groups, self.existing, self.size_mw[:, cases], self.offered[:, cases])

    def power(self, v_pu: Floats) -> Complexes:
        power = np.empty_like(self.offered)
        for curves, rows in self.groups:
            power[rows] = delivered(curves, self.size_mw[rows], self.offered[rows], v_pu[rows])
        return power

    def settle(
        self,
        solve: Callable[[Indices, Complexes], Floats],
        gain: Callable[[Indices], Complexes],
        noise_pu: float,
    ) -> tuple[Complexes, NDArray[np.bool_]]:
        """The powers, and the cases in which they have settled. Each case was last solved with those.

        `solve` gives the units' voltages in some cases at some powers, NaN without a solution, to within `noise_pu`.
        `gain` is G of those cases after that, as (cases, units, units): Δv = Re(G · conj(Δs)).
        """
        power = self.power(np.ones(self.offered.shape))
        power[self.existing :] = 0  # at full output the new plant might leave no solution to start from
        busy, settled = np.arange(power.shape[1]), np.zeros(power.shape[1], bool)
        assumed, last, scale = np.full(power.shape, np.inf), np.zeros(power.shape), np.ones(len(busy))
        for round_ in range(_MOST_ROUNDS):
            units, v_pu = self.only(busy), solve(busy, power[:, busy])
            agrees = np.abs(units.power(v_pu) - power[:, busy]) <= _ACCURACY * units.size_mw
            # A steep curve may ask for more accuracy than the voltage has.
            settled[busy] = (agrees | (np.abs(v_pu - assumed[:, busy]) <= noise_pu)).all(axis=0) & ~np.isnan(v_pu[0])
            going = np.flatnonzero(~settled[busy] & ~np.isnan(v_pu[0]))
            if not len(going):
                break
            busy, units = busy[going], units.only(going)
            v_pu = v_pu[:, going]
            if round_ > 1:  # the loads' reaction, which G leaves out, shows in how far the voltages moved
                expected, seen = assumed[:, busy] - last[:, busy], v_pu - last[:, busy]
                ratio = ((expected * seen).sum(axis=0) + 1e-20) / ((expected**2).sum(axis=0) + 1e-20)
                scale[busy] = (scale[busy] * ratio).clip(*_SCALES)
            last[:, busy] = v_pu
            assumed[:, busy] = units._on_linear_network(gain(busy) * scale[busy, None, None], v_pu, power[:, busy])
            power[:, busy] = units.power(assumed[:, busy])
        power[:, ~settled] = np.nan
        return power, settled

    def _on_linear_network(self, gain: Complexes, start: Floats, power: Complexes) -> Floats:
        """Solves u = start + Re(G · conj(s(u) - s)), where s gave `start`, by Newton's method with step halving."""

        def mismatch(v_pu: Floats) -> Floats:
            return np.asarray(start + np.einsum("cij,jc->ic", gain, (self.power(v_pu) - power).conj()).real - v_pu)

        v_pu, left = start, mismatch(start)
        enough = 1e-3 * np.abs(left).max(axis=0) + 1e-14
        for _ in range(_MOST_NEWTON_STEPS):
            slope = (self.power(v_pu + _NUDGE_PU) - self.power(v_pu)) / _NUDGE_PU
            jacobian = np.eye(len(start)) - (gain * slope.conj().T[:, None]).real
            step = np.linalg.solve(jacobian, left.T[:, :, None])[:, :, 0].T
            before = np.linalg.norm(left, axis=0)
            for _ in range(_MOST_HALVINGS):
                left = mismatch(tried := v_pu + step)
                if not (worse := np.linalg.norm(left, axis=0) > np.maximum(0.999 * before, enough)).any():
                    break
                step[:, worse] /= 2
            v_pu = tried
            if (np.abs(left).max(axis=0) <= enough).all():
                break
        return v_pu
