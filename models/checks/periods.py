"""The per-period lists agree with each other and with the cycles."""

import math
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta

from hostcap.models.checks.common import Faults, fault
from hostcap.models.draft import UNREAD, Draft, Path
from hostcap.models.study import Study
from hostcap.models.wording import pointer, shown


def check_periods(draft: Draft) -> Faults:
    study = draft.study
    lengths = {path: len(values) for path, values in study.period_lists() if draft.has(*path)}
    for path in [path for path, length in lengths.items() if length == 0]:
        del lengths[path]
        yield fault(path, "wrong_length", "The list is empty. It needs one value per period.")
    if lengths:
        periods = Counter(lengths.values()).most_common(1)[0][0]
        example = pointer(next(path for path, length in lengths.items() if length == periods))
        for path, length in lengths.items():
            if length != periods:
                detail = f"The list's length is {length}, but that of {example} is {periods}."
                yield fault(path, "unequal_length", f"{detail} Each needs one value per period.")
        in_cycles = sum(cycle.periods for cycle in study.cycles)
        if study.cycles and in_cycles != periods and not math.isnan(in_cycles):
            detail = f"The cycles' periods add up to {in_cycles}, but the length of {example} is {periods}."
            yield fault(("cycles",), "unequal_length", detail)

    yield from _calendar(draft)

    negative = {name for name, values in study.profiles.items() if min(values, default=0) < 0}
    for path, profile in _pipe_demands(study):
        if profile in negative:
            detail = f"Profile {shown(profile)} has negative values, and gas or heat demand cannot be negative."
            yield fault((*path, "profile"), "negative_demand", detail)


def _calendar(draft: Draft) -> Faults:
    study = draft.study
    starts: dict[Path, str | None] = {("start",): study.start}
    starts |= {("cycles", index, "start"): cycle.start for index, cycle in enumerate(study.cycles)}
    given = {path: text for path, text in starts.items() if text is not None and text != UNREAD}
    for path, text in given.items():
        try:
            datetime.fromisoformat(text) + timedelta(hours=(study.periods + 1) * study.hours_per_period)
        except OverflowError:
            yield fault(path, "out_of_range", "The study's periods would run past the year 9999.")
        except ValueError:
            if not math.isnan(study.periods * study.hours_per_period):
                detail = f"Expected a time in ISO 8601, such as 2026-06-21T00:00+02:00, not {shown(text)}."
                yield fault(path, "wrong_type", detail)
    if given and study.cycles and study.start is None and study.cycles[0].start is None:
        yield fault(("start",), "missing_field", "A later cycle has a start, so the first needs one too.")


def _pipe_demands(study: Study) -> Iterator[tuple[Path, str | None]]:
    for name, network in (("gas", study.gas), ("heat", study.heat)):
        for index, node in enumerate(network.nodes if network else ()):
            if node.demand_mw > 0:
                yield (name, "nodes", index), node.profile
    for index, station in enumerate(study.stations):
        for place, load in enumerate(station.loads):
            if load.gas_mw > 0 or load.heat_mw > 0:
                yield ("stations", index, "loads", place), load.profile
