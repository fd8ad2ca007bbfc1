"""Under `existing_violations: mend` a size stands only if, with it, the limits that were broken hold."""

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.bisection import RESOLUTION, RUNGS
from hostcap.solver.capacity_map.search import Bound
from hostcap.solver.capacity_map.trials import Trials
from hostcap.solver.loadflow.branches import Indices


def mended(trials: Trials, power: complex, output: Floats, sizes: dict[int, float]) -> dict[int, Bound]:
    """Lowers the sizes that make nothing worse to the largest that mend, or to zero. Those that stand are left out."""
    trials, every = trials.strict(), np.flatnonzero(trials.base.converged)
    over = np.concatenate([-trials.room(some).min(axis=0) for some in np.array_split(every, 1 + len(every) // 256)])
    periods = every[over > 1]
    if not len(periods) or not sizes:
        return {}
    sites, asked = np.array(list(sizes)), np.array(list(sizes.values()))
    low, high = np.zeros(len(sites)), np.full(len(sites), np.inf)
    limit, when = np.zeros((2, len(sites)), np.intp)

    def attempt(places: Indices, size: Floats, tried: Indices) -> None:
        size_mw, now = size[places].repeat(len(tried)), np.tile(tried, len(places))
        found = trials.worst(sites[places].repeat(len(tried)), now, size_mw * output[now] * power, size_mw)
        overshoot, rows = (values.reshape(len(places), len(tried)) for values in found)
        fits, column = overshoot.max(axis=1) <= 1, overshoot.argmax(axis=1)
        low[places[fits]], failed = size[places[fits]], places[~fits]
        high[failed], limit[failed], when[failed] = size[failed], rows[~fits, column[~fits]], tried[column[~fits]]

    if len(idle := periods[output[periods] == 0]):  # nothing mends these
        attempt(np.arange(len(sites)), asked, idle[:1])
    else:
        for rung in range(RUNGS, 0, -1):
            attempt(np.flatnonzero(low == 0), asked * rung / RUNGS, periods)
        while len(places := np.flatnonzero((low > 0) & np.isfinite(high) & (high - low > RESOLUTION * low))):
            attempt(places, (low + high) / 2, periods)
    names: list[tuple[LimitKind, str | None]] = [*trials.limits, ("voltage_collapse", None)]
    found = zip(sites.tolist(), low.tolist(), limit.tolist(), when.tolist(), np.isfinite(high), strict=True)
    return {
        site: Bound(size, names[row][0], names[row][1], period, False)
        for site, size, row, period, lowered in found
        if lowered
    }
