"""The currents that loads and generators draw, as a function of the voltage."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hostcap.models.phases.nameplates import Complexes
from hostcap.models.phases.wiring import EARTH, Draw, Wiring
from hostcap.models.timeline import Floats, Timeline
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.phases.admittances import across


def _terms(draw: Draw) -> Iterator[tuple[complex, float, float, float]]:
    """Powers, with the exponents of the voltage for P and Q, and that which sets the power at the band's edges."""
    law, power = draw.phases, draw.power
    if law.model == "zip":
        for exponent, p, q in zip((2, 1, 0), law.p_shares, law.q_shares, strict=True):
            if p or q:
                yield complex(p * power.real, q * power.imag), exponent, exponent, exponent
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

    def admittance(self, voltage: Complexes, rated: Complexes) -> Complexes:
        """Current over voltage, for the voltages across the rows. `rated` has one column, or as many."""
        pu = np.maximum(np.abs(voltage) / self._rated, 1e-9)
        log = np.log(pu)
        found = rated.real * np.exp((self._p_exponent - 2) * log) + 1j * (
            rated.imag * np.exp((self._q_exponent - 2) * log)
        )
        if (over := pu > self._max).any():
            found = np.where(over, rated * self._max ** (self._edge - 2), found)
        if (under := pu <= self._min).any():  # the current falls in a line, to that of the rated admittance
            slope = (self._min ** (self._edge - 1) - self._low) / (self._min - self._low)
            found = np.where(
                under, rated * np.where(pu <= self._low, 1, (self._low + slope * (pu - self._low)) / pu), found
            )
        if self._cutoff.any():
            dropping = (self._cutoff > 0) & (pu > self._low)
            found *= np.where(dropping, (1 + np.tanh(500 * (pu - self._cutoff))) / 2, 1)
        return np.asarray(found)

    def excess(self, voltage: Complexes, rated: Complexes, held: Complexes) -> Complexes:
        """The currents fed into the nodes, beyond those of the admittances `held` in the matrix."""
        own = self.across @ voltage
        return np.asarray(self.gather @ ((held - self.admittance(own, rated)) * own))
