"""Cubics on [0, 1], many at once. The first axis holds the four values or coefficients of each."""

import numpy as np

from hostcap.models.timeline import Floats

POINTS = np.array([0.0, 0.25, 0.75, 1.0])  # Chebyshev's, which keep the error of interpolation least

_FIT = np.linalg.inv(np.vander(POINTS, increasing=True))
_SLOPES = (np.arange(1, 4) * np.vander(POINTS, 3, increasing=True)) @ _FIT[1:]
_BERNSTEIN = np.array([[3, 0, 0, 0], [3, 1, 0, 0], [3, 2, 1, 0], [3, 3, 3, 3]]) / 3


def _times(matrix: Floats, values: Floats) -> Floats:
    return (matrix @ values.reshape(4, -1)).reshape(values.shape)


def fit(values: Floats) -> Floats:
    """The coefficients, lowest power first, from the values at `POINTS`."""
    return _times(_FIT, values)


def slopes(values: Floats) -> Floats:
    """The slopes at `POINTS`, from the values there."""
    return _times(_SLOPES, values)


def evaluate(cubic: Floats, x: Floats) -> Floats:
    return np.asarray(cubic[0] + x * (cubic[1] + x * (cubic[2] + x * cubic[3])))


def ceiling(cubic: Floats) -> Floats:
    """A value that the cubic does not pass."""
    return np.asarray(_times(_BERNSTEIN, cubic).max(axis=0))


def first_root(cubic: Floats, halvings: int = 22) -> Floats:
    """The last point before a cubic first turns positive, even if it falls back later. Infinite if it never does."""
    _, linear, square, cube = cubic
    root = np.sqrt(square**2 - 3 * cube * linear)
    peak = np.where(square < 0, linear / (root - square), -(square + root) / (3 * cube))
    width = np.where((peak > 0) & (peak < 1) & (evaluate(cubic, peak) > 0), peak, 1.0)
    crosses = evaluate(cubic, width) > 0
    low = np.zeros(len(width))
    for _ in range(halvings):
        width *= 0.5
        low += width * (evaluate(cubic, low + width) <= 0)
    return np.where(cubic[0] > 0, 0.0, np.where(crosses, low, np.inf))
