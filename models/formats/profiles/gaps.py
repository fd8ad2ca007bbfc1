"""Fills periods without a reading so that the least PV fits: with little load, and much sun and generation."""

import numpy as np

from hostcap.models.formats.profiles.clock import Clock
from hostcap.models.formats.profiles.zones import DAY
from hostcap.models.formats.reading import Reading
from hostcap.models.timeline import Floats
from hostcap.models.wording import shown


def filled(values: Floats, clock: Clock, high: bool, name: str, reading: Reading) -> Floats:
    """A gap gets the extreme of the readings beside it and of all at its time of day, or failing those, of all."""
    missing = np.isnan(values)
    if not missing.any() or missing.all():
        return np.nan_to_num(values)
    signed = values if high else -values
    times, time_of = np.unique(clock.starts % DAY, return_inverse=True)
    usual = np.full(len(times), np.nan)
    np.fmax.at(usual, time_of, signed)
    known = np.flatnonzero(~missing)
    after = np.searchsorted(known, np.arange(len(values)))
    beside = np.maximum(signed[known[np.maximum(after - 1, 0)]], signed[known[np.minimum(after, len(known) - 1)]])
    is_night = high & (beside == 0)
    unseen = np.where(is_night, 0, np.nanmax(signed))
    guess = np.maximum(beside, np.where(np.isnan(usual[time_of]), unseen, usual[time_of]))
    reading.warn(
        f"There is a gap in {shown(name)}: {missing.sum():,} of {len(values):,} periods have no reading, the first at "
        f"{clock.time(int(missing.argmax()))}. They get the {'highest' if high else 'lowest'} comparable reading, "
        "so that they add no capacity."
    )
    return np.where(missing, guess if high else -guess, values)
