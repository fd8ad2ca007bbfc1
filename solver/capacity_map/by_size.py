"""The largest plant under a limit on its size alone, which has a closed form."""

import numpy as np

from hostcap.models.plant import Design
from hostcap.solver.capacity_map.search import Bound
from hostcap.solver.criteria.criterion import OnSize
from hostcap.solver.loadflow import Added

_BLOCK = 500_000  # nodes times sites
_SHORT = 1 - 1e-9  # of the limit, against rounding
_NO_ROOM = 1e8  # the share of it that a MW takes, where the room is rounding alone


def by_size(criterion: OnSize, design: Design, sites: list[int], period: int) -> dict[int, Bound]:
    """Without the sites whose plants touch none of its limits."""
    checks = list(criterion.check_size(None))
    names = [(check.kind, element) for check in checks for element in check.elements]
    before = np.vstack([check.excess for check in checks])
    broken = before >= -criterion.rounding
    room = np.where(broken, criterion.allowance.negligible, -before)
    bounds, width = {}, max(_BLOCK // criterion.circuit.nodes, 1)
    for some in (sites[first : first + width] for first in range(0, len(sites), width)):
        one_mw = Added(design, np.array(some), np.ones(len(some)), np.ones(len(some), complex))
        taken = (np.vstack([check.excess for check in criterion.check_size(one_mw)]) - before) / room
        for site, row, share in zip(some, taken.argmax(axis=0).tolist(), taken.max(axis=0).tolist(), strict=True):
            if share > 0:
                worsens = bool(broken[row, 0]) and not criterion.allowance.granted
                bounds[site] = Bound(_SHORT / share * (share < _NO_ROOM), names[row][0], names[row][1], period, worsens)
    return bounds
