"""Compares values with their limits and keeps what is broken."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.findings import Finding, finding
from hostcap.models.timeline import Floats

Bound = Floats | float


@dataclass(frozen=True)
class Audit:
    """Checks rules on some elements. Values have a row per element, and a column per period if they have a time."""

    ids: Sequence[str]
    device: str | None = None
    violations: list[Finding] = field(default_factory=list)

    def of(self, ids: Sequence[str], device: str | None = None) -> "Audit":
        """An audit of other elements that adds to the same violations."""
        return Audit(ids, device, self.violations)

    def within(self, kind: LimitKind, value: Floats, low: Bound, high: Bound, tolerance: Bound) -> float | None:
        """Records each element with a value outside its range or not finite. Returns the worst excess, if finite."""
        excess = np.maximum(low - value, value - high)
        broken = ~(excess <= tolerance)  # true for NaN
        if broken.any():
            rows = [np.broadcast_to(array, value.shape).reshape(len(value), -1) for array in (value, low, high, excess)]
            broken = broken.reshape(len(value), -1)
            for row in np.flatnonzero(broken.any(axis=1)).tolist():
                periods = np.flatnonzero(broken[row])
                worst = periods[np.argmax(rows[3][row, periods])]
                seen, lowest, highest = (float(array[row, worst]) for array in rows[:3])
                limit = lowest if seen < lowest or not math.isfinite(highest) else highest
                when = periods.tolist() if value.ndim == 2 else []
                self.violations.append(
                    finding(kind, self.ids[row], when, _finite(seen), _finite(limit) or 0.0, self.device)
                )
        return _finite(float(excess.max(initial=0.0)))


def worst_first(violations: list[Finding]) -> list[Finding]:
    """Orders by the excess as a share of the limit, or by the excess itself where the limit is zero."""

    def severity(violation: Finding) -> float:
        if violation.value is None:
            return math.inf
        return abs(violation.value - violation.limit) / (abs(violation.limit) or 1.0)

    return sorted(violations, key=severity, reverse=True)


def column(values: Sequence[float]) -> Floats:
    """One value per element, for all periods."""
    return np.array(values, dtype=np.float64)[:, None]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
