"""A study's time-dependent inputs as arrays with one value per period."""

from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hostcap.models.electricity import Generator
from hostcap.models.stations import Station
from hostcap.models.study import Study

Floats = NDArray[np.float64]

NEARLY_A_YEAR_H = 8000  # from which periods count as a year


class Timeline:
    def __init__(self, study: Study) -> None:
        self.periods = study.periods
        self._step = timedelta(hours=study.hours_per_period)
        self._starts = [study.start, *(cycle.start for cycle in study.cycles)]
        self._constant = np.ones(self.periods)
        self._profiles = {name: np.array(values, float) for name, values in study.profiles.items()}
        self._irradiance = self.spread(study.irradiance_w_m2)
        lengths = [cycle.periods for cycle in study.cycles] or [self.periods]
        weights = [cycle.weight for cycle in study.cycles] or [1.0]
        ends = np.cumsum(lengths).tolist()
        self.cycles = [range(end - length, end) for end, length in zip(ends, lengths, strict=True)]
        # The hours that each period stands for in sums of energy.
        self.hours: Floats = study.hours_per_period * np.repeat(weights, lengths)

    @cached_property
    def previous(self) -> NDArray[np.intp]:
        """The period before each one. A cycle's first follows its last."""
        return np.concatenate([np.roll(cycle, 1) for cycle in self.cycles])

    @cached_property
    def times(self) -> list[str] | None:
        """When each period begins, in ISO 8601 with the offset of its start. None for a study without a calendar."""
        first, *own = self._starts
        moments: list[datetime] = []
        for cycle, start in zip(self.cycles, own or [None], strict=True):
            if start := start or (None if moments else first):
                begin = datetime.fromisoformat(start)
            elif moments:
                begin = moments[-1] + self._step
            else:
                return None
            moments += [begin + self._step * index for index in range(len(cycle))]
        half = timedelta(seconds=0.5)  # five minutes are no exact number of hours
        return [(moment + half).isoformat(timespec="seconds") for moment in moments]

    def spread(self, value: float | list[float]) -> Floats:
        """One value per period, from a list or a single number."""
        return np.full(self.periods, value, dtype=np.float64)

    def profile(self, name: str | None) -> Floats:
        return self._constant if name is None else self._profiles[name]

    def irradiance(self, station: Station | None = None) -> Floats:
        if station is None or station.irradiance_w_m2 is None:
            return self._irradiance
        return self.spread(station.irradiance_w_m2)

    def sun(self, station: Station | None = None) -> Floats:
        """Irradiance over its highest value: a plant's output per MW of capacity."""
        irradiance = self.irradiance(station)
        return irradiance / (float(irradiance.max()) or 1.0)

    def output(self, generator: Generator) -> Floats:
        """The multiplier of a generator's powers."""
        profile = self.profile(generator.profile)
        return profile * self.sun() if generator.follows_irradiance else profile
