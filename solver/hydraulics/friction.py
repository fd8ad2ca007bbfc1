"""Darcy's friction factor λ: Colebrook and White's, or the laminar 64 / Re where that is higher."""

import numpy as np

from hostcap.models.timeline import Floats

SURELY_LAMINAR = 100.0  # Reynolds number. Far below it Colebrook's formula rises above the laminar one again
_TWO_LOG = 2 / np.log(10)


def friction(reynolds: Floats, relative_roughness: Floats) -> tuple[Floats, Floats]:
    """λ · Re, which stays finite at rest, and the power of the flow that the drop goes with, from 1 to 2."""
    rough, viscous = relative_roughness / 3.71, 2.51 / np.maximum(reynolds, SURELY_LAMINAR)
    root = -_TWO_LOG * np.log(rough + 2.5 * viscous**0.9)
    for _ in range(4):  # Newton's method on 1 / √λ = −2 · log₁₀(k / 3.71 D + 2.51 / (Re · √λ))
        inner = rough + viscous * root
        give = _TWO_LOG * viscous / inner
        root = root - (root + _TWO_LOG * np.log(inner)) / (1 + give)
    turbulent = reynolds / root**2
    return np.maximum(turbulent, 64.0), np.where(turbulent > 64, 2 / (1 + give), 1.0)


def reynolds_at(karman_squared: Floats, relative_roughness: Floats) -> Floats:
    """The Reynolds number at which λ · Re² has the given value."""
    karman = np.sqrt(np.maximum(karman_squared, 64 * SURELY_LAMINAR))
    turbulent = -_TWO_LOG * karman * np.log(relative_roughness / 3.71 + 2.51 / karman)
    reynolds: Floats = np.minimum(turbulent, karman_squared / 64)
    return reynolds
