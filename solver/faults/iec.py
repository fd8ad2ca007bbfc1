"""What IEC 60909 prescribes for the highest fault level, and for the lowest.

Z_grid = c · Un² / Sk″       K_T = 0.95 · c_max / (1 + 0.6 · x_T)
"""

import math

from hostcap.models.criteria import is_low
from hostcap.models.electricity import Grid

HOT_LINES = 1.24  # resistance at 80 °C over that at 20 °C, for the lowest level
_C_MAX = 1.1


def voltage_factor(vn_kv: float, highest: bool) -> float:
    return _C_MAX if highest else 0.9 if is_low(vn_kv) else 1.0


def grid_impedance(grid: Grid, vn_kv: float, highest: bool) -> complex | None:
    """In p.u. of 1 MVA, if it has that short-circuit power."""
    mva = grid.short_circuit_mva if highest else grid.min_short_circuit_mva
    if mva is None:
        return None
    return complex(grid.r_over_x, 1) / math.hypot(grid.r_over_x, 1) * voltage_factor(vn_kv, highest) / mva


def transformer_factor(vk_percent: float, vkr_percent: float) -> float:
    """K_T, on the impedance of a pair of windings. It applies to the highest level alone."""
    return 0.95 * _C_MAX / (1 + 0.6 * math.sqrt(max(vk_percent**2 - vkr_percent**2, 0)) / 100)
