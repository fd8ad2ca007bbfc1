"""Groups of periods that the relaxation treats as one.

The relaxed network is convex, so the mean of feasible periods is feasible and has their mean loss. A relaxation on
group means is therefore still a valid bound, and it is nearly as tight if the periods of a group are alike.
"""

import heapq

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices


class Groups:
    def __init__(self, of: Indices, hours: Floats) -> None:
        self.of = of  # each period's group
        self.count = int(of.max()) + 1
        self.hours: Floats = np.bincount(of, hours).astype(float)
        self.share: Floats = hours / self.hours[of]
        self.merges = self.count < len(of)
        self._order = np.argsort(of, kind="stable")
        self._starts = np.searchsorted(of[self._order], np.arange(self.count))

    @classmethod
    def separate(cls, hours: Floats) -> "Groups":
        return cls(np.arange(len(hours)), hours)

    @classmethod
    def alike(cls, features: Floats, hours: Floats, count: int, alone: Indices) -> "Groups":
        """The periods `alone` get groups of their own. The rest split into `count` by their columns of `features`."""
        if count + len(alone) >= len(hours):
            return cls.separate(hours)
        pile: list[tuple[float, int, int, Indices]] = []

        def push(members: Indices) -> None:
            spread = features[:, members].var(1) * hours[members].sum()
            heapq.heappush(pile, (-float(spread.max()), int(members[0]), int(spread.argmax()), members))

        push(np.setdiff1d(np.arange(len(hours)), alone))
        while len(pile) < count and pile[0][0] < -1e-12:
            _, _, widest, members = heapq.heappop(pile)
            values = features[widest, members]
            upper = values > (values.min() + values.max()) / 2
            push(members[upper])
            push(members[~upper])
        of = np.empty(len(hours), np.intp)
        of[alone] = np.arange(len(alone))
        for number, (*_, members) in enumerate(pile, len(alone)):
            of[members] = number
        return cls(of, hours)

    def mean(self, values: Floats) -> Floats:
        return self._reduce(np.add, values * self.share)

    def least(self, values: Floats) -> Floats:
        return self._reduce(np.minimum, values)

    def most(self, values: Floats) -> Floats:
        return self._reduce(np.maximum, values)

    def _reduce(self, operation: np.ufunc, values: Floats) -> Floats:
        reduced: Floats = operation.reduceat(values[:, self._order], self._starts, axis=1) if self.merges else values
        return reduced
