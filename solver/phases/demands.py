"""The currents that loads and generators draw, as a function of the voltage."""

import copy
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hostcap.models.phases.nameplates import Complexes
from hostcap.models.phases.wiring import EARTH, Draw, Wiring
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.loadflow.branches import Indices, squared
from hostcap.solver.phases.admittances import across

Sides = NDArray[np.int8]

_FAR = 0.5  # p.u.: no plant moves a voltage so far


def _terms(draw: Draw) -> Iterator[tuple[complex, float, float, float]]:
    """Powers, with the exponents of the voltage for P and Q, and that which sets the power at the band's edges."""
    law, power = draw.phases, draw.power
    if law.model == "zip":
        for exponent, p, q in zip((2, 1, 0), law.p_shares, law.q_shares, strict=True):
            if p or q:
                yield complex(p * power.real, q * power.imag), exponent, exponent, exponent
    elif law.model == "fixed_reactive":
        yield from ((complex(power.real), 0, 0, 0), (1j * power.imag, 0, 0, 2))
    elif law.model == "exponential":
        yield power, law.p_exponent, law.q_exponent, 0
    else:
        exponent = ("power", "current", "impedance").index(law.model)
        yield power, exponent, exponent, exponent


class Demands:
    """A row is one branch of a load or a generator, under one law."""

    def __init__(self, wiring: Wiring, timeline: Timeline) -> None:
        shapes: dict[tuple[str | None, bool], int] = {}
        rows, pairs = [], []
        for draw in wiring.draws:
            law, names = draw.phases, (draw.profile, draw.phases.q_profile or draw.profile)
            follows = [shapes.setdefault((name, draw.follows_irradiance), len(shapes)) for name in names]
            rated = draw.rated_kv / wiring.base_kv[max(draw.pairs[0])]
            band = law.v_low_pu, law.v_min_pu, law.v_max_pu, law.cutoff_pu
            for power, *exponents in _terms(draw):
                own = [pair for pair in draw.pairs if pair != (EARTH, EARTH)]
                pairs += own
                rows += [
                    (power.real, power.imag, rated, *exponents, *band, draw.origin.table == "generators", *follows)
                ] * len(own)
        columns = np.array(rows, float).reshape(-1, 13).T
        self._p, self._q, self._rated, self._p_exponent, self._q_exponent, self._edge = columns[:6, :, None]
        self._low, self._min, self._max, self._cutoff = columns[6:10, :, None]
        self._jumps = (self._p_exponent != self._edge) | (self._q_exponent != self._edge)
        self.generates = columns[10] > 0
        self._p_shape, self._q_shape = columns[11:].astype(np.intp)
        series = [timeline.profile(name) * (timeline.sun() if sunny else 1) for name, sunny in shapes]
        self.shapes: Floats = np.reshape(series, (-1, timeline.periods))
        self.across: Any = across(pairs, len(wiring.base_kv))
        self.gather: Any = self.across.T.tocsr()

    def total_mw(self, rows: NDArray[np.bool_]) -> Floats:
        """Drawn at rated voltage, by period."""
        return np.asarray(np.bincount(self._p_shape, self._p[:, 0] * rows, len(self.shapes)) @ self.shapes)

    def drawn_mw(self, voltage: Complexes, periods: Indices) -> Floats:
        """By the loads and by the generators, at these voltages of the nodes: (2, periods)."""
        own = self.across @ voltage
        power = self.admittance(own, self.rated(periods)).real * np.abs(own) ** 2
        return np.array([power[~self.generates].sum(axis=0), power[self.generates].sum(axis=0)])

    def rated(self, periods: Indices) -> Complexes:
        """The admittances at rated voltage, of shape (rows, periods)."""
        shapes = self.shapes[:, periods]
        return np.asarray((self._p * shapes[self._p_shape] - 1j * self._q * shapes[self._q_shape]) / self._rated**2)

    def heaviest(self) -> Complexes:
        """Each load's largest admittance, as a column. It speeds the iteration to have these in the matrix."""
        peak = self.shapes.max(axis=1)[:, None]
        rated = (self._p * peak[self._p_shape] - 1j * self._q * peak[self._q_shape]) / self._rated**2
        return np.asarray(rated * ~self.generates[:, None])

    def tangent(self, rated: Complexes) -> Complexes:
        """The admittances that come nearest to how the currents change with the voltages."""
        return np.asarray((rated.real * self._p_exponent + 1j * rated.imag * self._q_exponent) / 2)

    @property
    def jumps(self) -> bool:
        """Whether some power jumps at the edge of its band."""
        return bool(self._jumps.any())

    def sides(self, voltage: Complexes) -> Sides:
        """Of the rows that jump: 1 above the band, and -1 below it."""
        square = squared(voltage)
        over, under = square > (self._max * self._rated) ** 2, square <= (self._min * self._rated) ** 2
        return np.asarray((over.view(np.int8) - under.view(np.int8)) * self._jumps)

    def edges(self, voltage: Complexes, rated: Complexes) -> tuple[Floats, Floats]:
        """The most by which each row's current jumps at an edge of its band, and how far its voltage is from one."""
        jump, distance = np.zeros(voltage.shape), np.full(voltage.shape, np.inf)
        for side, edge in ((1, self._max * self._rated), (-1, self._min * self._rated)) if self.jumps else ():
            at, sides = edge + 0 * voltage, np.full(voltage.shape, side, np.int8)
            step = np.abs(self.admittance(at, rated, sides) - self.admittance(at, rated, 0 * sides)) * edge
            gap = np.abs(np.abs(voltage) - edge)
            near = self._jumps & (gap < _FAR * self._rated)
            jump, distance = jump + step * near, np.minimum(distance, np.where(near, gap, np.inf))
        return jump, distance

    def only(self, rows: Indices) -> Self:
        part = copy.copy(self)
        vars(part).update({name: own[rows] for name, own in vars(self).items() if name not in ("shapes", "gather")})
        part.gather = part.across.T.tocsr()
        return part

    def single(self) -> Self:
        """For voltages in single precision."""
        rough, arrays = copy.copy(self), {k: own for k, own in vars(self).items() if isinstance(own, np.ndarray)}
        vars(rough).update({name: own.astype(np.float32) for name, own in arrays.items() if own.dtype == float})
        return rough

    def admittance(self, voltage: Complexes, rated: Complexes, sides: Sides | None = None) -> Complexes:
        """Current over voltage, for the voltages across the rows. `rated` has one column, or as many.

        Rows that jump keep to the law of their `sides`, if these are given.
        """
        square = squared(voltage)
        square *= self._rated**-2
        square += 1e-18
        if self._p_exponent.any() or self._q_exponent.any() or self._edge.any():
            over, under = self._outside(square, sides)
            log, edge = np.log(square), np.log(self._max) * (self._edge - 2)
            p, q = ((own / 2 - 1) * log for own in (self._p_exponent, self._q_exponent))
            for factor in (p, q):
                np.copyto(factor, edge, where=over)
                np.exp(factor, out=factor)
        else:
            under = square <= self._min**2
            p = q = 1 / np.minimum(square, self._max**2)
        if under.any():  # the current falls in a line, to that of the rated admittance
            pu, slope = np.sqrt(square), (self._min ** (self._edge - 1) - self._low) / (self._min - self._low)
            falling = (self._low + slope * np.maximum(pu - self._low, 0)) / np.maximum(pu, self._low)
            p, q = np.where(under, falling, p), np.where(under, falling, q)
        found = np.empty(voltage.shape, voltage.dtype)
        np.multiply(rated.real, p, out=found.real)
        np.multiply(rated.imag, q, out=found.imag)
        if self._cutoff.any():
            pu = np.sqrt(square)
            found *= np.where((self._cutoff > 0) & (pu > self._low), (1 + np.tanh(500 * (pu - self._cutoff))) / 2, 1)
        return found

    def _outside(self, square: Floats, sides: Sides | None) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Where the laws above and below the band apply, at these squared voltages."""
        if sides is not None and self._jumps.all():
            return sides > 0, sides < 0
        over, under = square > self._max**2, square <= self._min**2
        if sides is None:
            return over, under
        return (over & ~self._jumps) | (sides > 0), (under & ~self._jumps) | (sides < 0)

    def excess(self, voltage: Complexes, rated: Complexes, held: Complexes, sides: Sides | None) -> Complexes:
        """The currents fed into the nodes, beyond those of the admittances `held` in the matrix."""
        own = self.across @ voltage
        return np.asarray(self.gather @ ((held - self.admittance(own, rated, sides)) * own))
