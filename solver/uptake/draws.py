"""The order in which plants appear. Each run has a stream of its own, so more runs change none of the earlier ones."""

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.loadflow.branches import Indices


class Draws:
    """A draw is a place in `loads`, which are rows of the study's."""

    def __init__(self, loads: list[int], runs: int, seed: int) -> None:
        self.loads, self.runs, self._seed = loads, runs, seed
        self._drawn: list[Indices] = [np.empty(0, np.intp)] * runs

    def first(self, run: int, count: int) -> Indices:
        if count > len(self._drawn[run]):
            places = np.random.default_rng([self._seed, run]).integers(len(self.loads), size=2 * count)
            self._drawn[run] = places.astype(np.min_scalar_type(len(self.loads)))
        return self._drawn[run][:count]

    def plants(self, runs: Indices, counts: Indices) -> Floats:
        """How many of each run's first plants stand at each load: (loads, runs)."""
        found = np.empty((len(runs), len(self.loads)))
        for row, (run, count) in enumerate(zip(runs.tolist(), counts.tolist(), strict=True)):
            found[row] = np.bincount(self.first(run, count), minlength=len(self.loads))
        return found.T
