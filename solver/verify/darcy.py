"""The friction of a fluid in a pipe."""

import numpy as np
from scipy.special import wrightomega

from hostcap.models.timeline import Floats


def darcy_factor(reynolds: Floats, relative_roughness: Floats) -> tuple[Floats, Floats]:
    """The higher of the laminar factor and Colebrook's in closed form, and the power of the flow in the drop."""
    per_root = np.maximum(reynolds, 100) * np.log(10) / 5.02
    omega = wrightomega(per_root * relative_roughness / 3.71 + np.log(per_root))
    turbulent, laminar = (2 * np.log10(per_root / omega)) ** -2, 64 / reynolds
    return np.maximum(turbulent, laminar), np.where(turbulent > laminar, 2 * omega / (1 + omega), 1.0)
