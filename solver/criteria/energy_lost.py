"""A plant loses no more than a share of its energy to its volt-watt curve.

Such a plant may never meet a voltage limit, however large it is. This cap gives its capacity a meaning.
"""

from collections.abc import Iterator

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.criteria.criterion import Check, Criterion
from hostcap.solver.flows import State

_MOST_CURTAILMENT = 0.03


class EnergyLost(Criterion):
    rounding = 1e-6
    negligible = 0.0
    limits_load = False
    absent = "The plant follows no volt-watt curve."

    @property
    def applies(self) -> bool:
        """It goes by the plant, not by the study: see `Base.criteria_for`."""
        return False

    @property
    def limit(self) -> float:
        return self.rules.max_curtailment or _MOST_CURTAILMENT

    def check(self, state: State, before: State | None) -> Iterator[Check]:
        """No single period can break it."""
        yield from ()

    def lost(self, offered_mw: Floats, delivered_mw: Floats, hours: Floats) -> Floats:
        """The share, of powers with the periods on their last axis."""
        return np.asarray((offered_mw - delivered_mw) @ hours / np.maximum(offered_mw @ hours, 1e-300))


CRITERION = EnergyLost
