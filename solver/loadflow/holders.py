"""Generators that hold their voltage: each is at its set point, or at the reactive limit that keeps it from there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.network import Holder
from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Indices

_ACCURACY_PU = 1e-7
_FLATTEST = 1e-14  # p.u. per Mvar: behind a pure resistance, reactive power does not move the voltage
_LARGEST_MVAR = 1e9


class Holders(NamedTuple):
    """Those at one node act as one. Arrays have a row per node."""

    units: list[Holder]
    nodes: Indices
    v_pu: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, units: list[Holder]) -> "Holders":
        node, v_pu, low, high = np.array([unit[1:] for unit in units], float).reshape(-1, 4).T
        nodes, first, row = np.unique(node.astype(np.intp), return_index=True, return_inverse=True)
        return cls(units, nodes, v_pu[first], *(np.bincount(row, limit).astype(float) for limit in (low, high)))

    def obeyed(self, v_pu: Floats, mvar: Floats) -> NDArray[np.bool_]:
        """For each column of voltages and reactive powers, whether all act as they should."""
        above = v_pu - self.v_pu[:, None]
        low, high = self.low[:, None], self.high[:, None]
        not_high, not_low = (above <= _ACCURACY_PU) | (mvar == low), (above >= -_ACCURACY_PU) | (mvar == high)
        return np.asarray((not_high & not_low & (mvar >= low) & (mvar <= high)).all(axis=0))

    def by_unit(self, mvar: Floats) -> Floats:
        """Units at one node give the same reactive power, as far as their limits allow."""
        shares = np.empty((len(self.units), mvar.shape[1]))
        for node, total in zip(self.nodes.tolist(), mvar, strict=True):
            rows = [row for row, unit in enumerate(self.units) if unit.node == node]
            low, high = np.array([self.units[row][3:] for row in rows]).T[:, :, None]
            reach = (
                np.fmax.reduce(np.abs(total), initial=0) + np.abs(np.nan_to_num([low, high], posinf=0, neginf=0)).sum()
            )
            levels = np.unique(np.clip([low, high], -reach, reach))
            level = np.interp(total, levels.clip(low, high).sum(axis=0), levels)
            shares[rows] = np.where(np.isnan(total), np.nan, level.clip(low, high))
        return shares


def reactive_powers(slopes: Floats, shortfall: Floats, low: Floats, high: Floats) -> Floats:
    """What makes up each holder's shortfall of voltage, within its limits. NaN in a case for which none is found.

    `slopes` (cases, holders, holders) gives the voltages' rise from the powers. The rest are (cases, holders).
    """
    count = shortfall.shape[1]
    eye, found = np.eye(count), np.full(shortfall.shape, np.nan)
    cases = np.flatnonzero(np.isfinite(shortfall).all(axis=1) & (np.abs(slopes) < _LARGEST_MVAR).all(axis=(1, 2)))
    side = np.zeros((len(cases), count), np.int8)  # -1 at the lower limit, 1 at the upper one
    for attempt in range(10 + 10 * count):
        matrix, wanted, least, most = slopes[cases] + _FLATTEST * eye, shortfall[cases], low[cases], high[cases]
        fixed = np.where(side < 0, least, most)
        system = np.where(side[:, :, None] == 0, matrix, eye)
        try:
            mvar = np.linalg.solve(system, np.where(side == 0, wanted, fixed)[:, :, None])[:, :, 0]
        except np.linalg.LinAlgError:  # two holders with no reactance between them
            mvar = (np.linalg.pinv(system) @ np.where(side == 0, wanted, fixed)[:, :, None])[:, :, 0]
        mvar = np.where(side == 0, mvar, fixed)
        left = wanted - (matrix @ mvar[:, :, None])[:, :, 0]
        released = (side * left < -1e-13 * np.abs(wanted)) & (least < most)
        new = np.where(side == 0, (mvar > most).astype(np.int8) - (mvar < least), np.where(released, 0, side))
        changed = new != side
        busy = changed.any(axis=1)
        found[cases[~busy]] = mvar[~busy]
        if not busy.any():
            break
        if attempt > 5:  # changing all at once can cycle, and changing only the first cannot (Murty's rule)
            new = np.where(changed.cumsum(axis=1) == 1, new, side)
        cases, side = cases[busy], new[busy]
    return found
