"""What the searches of a map have found."""

from collections.abc import Iterable, Mapping

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.capacity_map.search import Bound


class Found:
    """By site. A site that meets no limit of a criterion has no entry under it."""

    def __init__(self, criteria: Iterable[str]) -> None:
        self.pv: dict[str, dict[int, Bound]] = {name: {} for name in criteria}
        self.load: dict[int, Bound] = {}
        self.per_period: dict[int, Floats] = {}

    @property
    def count(self) -> int:
        return sum(map(len, self.pv.values())) + len(self.load) + len(self.per_period)

    def lower(self, other: "Found", sites: Mapping[int, int] | None = None) -> None:
        """Takes the other's values where they are less, or new. `sites` gives our number for each of its own."""
        pairs = [(self.load, other.load), *((self.pv[name], bounds) for name, bounds in other.pv.items())]
        for ours, theirs in pairs:
            for number, bound in theirs.items():
                site = sites[number] if sites else number
                if site not in ours or bound.size_mw < ours[site].size_mw:
                    ours[site] = bound
        for number, power in other.per_period.items():
            site = sites[number] if sites else number
            self.per_period[site] = np.fmin(self.per_period.get(site, power), power)

    def forget(self, sites: Iterable[int]) -> None:
        for site in sites:
            self.per_period.pop(site, None)
            for bounds in (*self.pv.values(), self.load):
                bounds.pop(site, None)
