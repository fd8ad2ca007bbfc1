"""From the time stamps of rows to periods: in order, evenly spaced, and through changes of the clock."""

from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from hostcap.models.formats.profiles import zones
from hostcap.models.formats.profiles.spellings import TYPICAL_YEAR
from hostcap.models.formats.profiles.stamps import Stamps
from hostcap.models.formats.profiles.zones import DAY, HOUR, Seconds
from hostcap.models.formats.reading import Members, Reading

MOST_PERIODS = 1_000_000
_MOST_RUNS = 1000


@dataclass(frozen=True)
class Convention:
    """What a source's time stamps mean, beyond what they spell out."""

    offset: int | None = None
    marks: Literal["start", "end", "within"] | None = None
    zone: tzinfo | None = None  # for stamps without an offset


@dataclass(frozen=True)
class Clock:
    kind: Literal["dated", "typical", "undated", "rows"]
    """A typical year has dates of no year in particular. `undated` has times of day, and `rows` only an order."""
    starts: Seconds  # in UTC if `aware`, else in local standard time as far as that is known
    step: int | None = None
    aware: bool = False
    offset: int = 0  # added to show a time
    standard: int | None = None  # the offset of local standard time, if the stamps give it away
    states_step: bool = True

    @classmethod
    def of_rows(cls, count: int, step: int | None = None) -> "Clock":
        return cls("rows", np.arange(count), step)

    @property
    def has_dates(self) -> bool:
        return self.kind in ("dated", "typical")

    @property
    def hours(self) -> float | None:
        return self.step / HOUR if self.step and self.states_step else None

    def time(self, period: int) -> str:
        """In ISO 8601, or the time of day, or the period's number."""
        if self.kind == "rows":
            return f"period {period}"
        moment = zones.moment(self.starts[period] + self.offset)
        moment = moment.replace(tzinfo=timezone(timedelta(seconds=self.offset))) if self.aware else moment
        return moment.isoformat() if self.has_dates else f"{moment:%H:%M}"

    def calendar(self) -> Members:
        """A study's `start`, and its `cycles` if the periods come in separate runs."""
        firsts = [0, *(np.flatnonzero(np.diff(self.starts) != self.step) + 1).tolist()]
        if not self.has_dates or len(firsts) > _MOST_RUNS:
            return {}
        lengths = np.diff([*firsts, len(self.starts)]).tolist()
        cycles = [{"periods": n, "start": self.time(first)} for first, n in zip(firsts, lengths, strict=True)]
        return {"start": self.time(0)} | ({"cycles": cycles} if len(cycles) > 1 else {})


def place_rows(stamps: Stamps, convention: Convention, reading: Reading) -> tuple[Clock, Seconds]:
    """The periods, and the period of each row. Rows may share a period, and a period may have none."""
    count = len(stamps.wall)
    order = np.arange(count)
    if _is_newest_first(stamps):
        reading.warn("The rows run from newest to oldest, and are put in order.")
        order = order[::-1]
    wall = stamps.wall[order]
    if not stamps.dated:
        wall = wall + DAY * np.cumsum(np.diff(wall, prepend=wall[0]) < -HOUR)
    if _usual_step(wall) >= 240:  # a logger's stamps are a few seconds off
        wall = (wall + 30) // 60 * 60
    step = _usual_step(wall)
    if not 0 < step < DAY:
        return Clock.of_rows(count), order
    ending = _is_ending(stamps, convention, wall, step, reading)
    wall = wall // step * step if convention.marks == "within" else wall - step * ending
    clock = Clock("dated" if stamps.has_year else "typical" if stamps.dated else "undated", wall, step)
    if clock.kind == "dated" and _mixes_years(wall):
        moved = zones.in_years(wall, TYPICAL_YEAR)
        clock = replace(clock, kind="typical", starts=moved)
    if clock.kind == "typical":
        reading.warn(f"The dates are those of a typical year, and are shown in {zones.years_of(clock.starts)[0]}.")
    if stamps.dated:
        offsets = None if stamps.offsets is None else stamps.offsets[order]
        clock = _in_one_zone(clock, offsets, convention, step * ending, reading)
    times = clock.starts
    if not _is_even(times, step, may_repeat=stamps.dated):
        reading.warn("The times are not evenly spaced. Each row is taken as one period, without a date.")
        return Clock.of_rows(count, None if stamps.counted else step), order
    starts = np.unique(times)
    span = (starts[-1] - starts[0]) // step + 1
    if span - len(starts) <= max(len(starts) // 2, 1):
        starts = starts[0] + step * np.arange(span)
    else:
        reading.warn("The times come in separate runs. What lies between them is not assessed.")
    clock = replace(clock, starts=starts, states_step=not stamps.counted or step != HOUR)
    return clock, np.searchsorted(starts, times)[order]


def _usual_step(times: Seconds) -> int:
    steps = np.abs(np.diff(times))
    values, counts = np.unique(steps[steps > 0], return_counts=True)
    return int(values[counts.argmax()]) if len(values) else 0


def _is_newest_first(stamps: Stamps) -> bool:
    steps = np.diff(stamps.wall)
    falling = (steps < 0).sum() > (steps > 0).sum()
    return bool(falling and (stamps.dated or _usual_step(stamps.wall) < DAY / 2))


def _is_ending(stamps: Stamps, convention: Convention, wall: Seconds, step: int, reading: Reading) -> bool:
    if convention.marks:
        return convention.marks == "end"
    whole_days = len(wall) > 2 and wall.min() % DAY == step and wall.max() % DAY == 0
    if stamps.ending or whole_days:
        reading.warn("Each time stamp is taken as the end of its period.")
    return bool(stamps.ending or whole_days)


def _mixes_years(wall: Seconds) -> bool:
    """Whether the months follow each other although their years do not."""
    steps = np.diff(zones.in_years(wall, TYPICAL_YEAR + 2))
    jumps = np.abs(np.diff(wall) - steps) > 300 * DAY
    return bool(jumps.any() and (steps > 0).all())


def _is_even(times: Seconds, step: int, may_repeat: bool) -> bool:
    steps = np.diff(np.unique(times) if may_repeat else times)
    # Six longer steps in a row are no gaps, but a change of the meter's interval.
    longer = (steps[1:] == steps[:-1]) & (steps[1:] > step) & (steps[1:] <= HOUR)
    changes = len(longer) >= 5 and np.convolve(longer, np.ones(5), "valid").max() == 5
    return bool((steps > 0).all() and not (steps % step).any() and not changes)


def _in_one_zone(clock: Clock, offsets: Seconds | None, convention: Convention, lead: int, reading: Reading) -> Clock:
    wall, zone = clock.starts, convention.zone
    if offsets is None and convention.offset is not None:
        offsets = np.full(len(wall), convention.offset)
    if offsets is not None:
        if convention.offset and not offsets.any():  # stamps in UTC, from a file that names its local zone
            local = convention.offset
            return replace(clock, aware=True, offset=local, standard=local)
        standard = int(offsets.min()) if offsets.any() else None  # UTC says nothing of the place
        return replace(clock, starts=wall - offsets, aware=True, offset=int(offsets[0]), standard=standard)

    def disorder(offsets: Seconds) -> int:
        steps = np.diff(np.sort(wall - offsets))
        return int((steps != clock.step).sum() + 2 * (steps == 0).sum())

    def changing(zone: tzinfo) -> Seconds:
        # A stamp at the end of a period may be on the clock of that period or of the next.
        return min((zones.wall_offsets(wall + shift, zone) for shift in {0, lead}), key=disorder)

    steady = np.zeros_like(wall)
    if zone:
        standard = zones.standard_offset(zone)
        offsets = steady + standard if clock.kind == "typical" else changing(zone)
        if disorder(offsets) > disorder(steady):
            reading.warn("The times do not change with the clocks, and are taken as standard time all year.")
            offsets = steady + standard
        return replace(clock, starts=wall - offsets, aware=True, offset=int(offsets[0]), standard=standard)
    if clock.kind == "dated" and disorder(steady):
        rules = (changing(rule) - zones.standard_offset(rule) for rule in map(ZoneInfo, zones.RULES))
        if disorder(summer := min(rules, key=disorder)) < disorder(steady):
            kept = "summer" if summer[0] else "standard"
            reading.warn(f"The clocks change within the file. All times are given in {kept} time.")
            return replace(clock, starts=wall - summer, offset=int(summer[0]))
    return clock
