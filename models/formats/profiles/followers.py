"""Which of a study's loads and generators follow which profile."""

import re
from collections.abc import Iterator

import numpy as np

from hostcap.models.draft import Path, read_draft
from hostcap.models.faults import InvalidInput
from hostcap.models.formats.reading import Members, Reading
from hostcap.models.formats.sheets import key
from hostcap.models.network import lower
from hostcap.models.refusals import refuse_any
from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.models.wording import shown

TABLES = {"load": "loads", "generation": "generators"}  # by the role of a column
_SET_BY_OPTIONS = ("v_min_pu", "v_max_pu", "max_export_mw", "loss_weight")  # which may yet mend them
_SOLAR = re.compile("pv|solar|photovolt", re.IGNORECASE)


def sound_study(reading: Reading) -> Study | None:
    """The study so far. None if the import is bound to be refused. Raises `InvalidInput`."""
    if reading.faults:
        return None
    try:
        draft = read_draft(reading.document)
        refuse_any(fault for fault in draft.faults if not fault.pointer.endswith(_SET_BY_OPTIONS))
    except InvalidInput as error:
        raise type(error)([reading.locate(fault) for fault in error.faults]) from None
    return draft.study


def items(reading: Reading, table: str) -> list[Members]:
    return list(reading.document.get("electricity", {}).get(table, ()))


def named_profiles(part: object) -> Iterator[str]:
    """The profiles that anything in this part of a study follows."""
    if isinstance(part, dict):
        if isinstance(name := part.get("profile"), str | int):
            yield str(name)
        part = list(part.values())
    if isinstance(part, list):
        for inner in part:
            if isinstance(inner, dict | list):
                yield from named_profiles(inner)


def leaves_least_room_high(reading: Reading, path: Path) -> bool:
    """Whether it is high values of this list, rather than low ones, that leave the least room for PV."""
    if path[0] == "profiles":
        return path[1] in set(named_profiles(items(reading, "generators")))
    return path[-1] in ("irradiance_w_m2", "v_pu")


def follow(reading: Reading, table: str, name: str) -> bool:
    """Gives the profile to the items that have none. Says whether any item follows it."""
    for item in items(reading, table):
        if item.get("profile") is not None or item.get("follows_irradiance"):
            continue
        if table == "loads" and item["p_mw"] < 0:  # a plant, which must not shrink with the load
            reading.warn("The negative load at {} feeds in as given at all times.", "bus", item["bus"])
        else:
            item["profile"] = name
            reading.warn(f"The {table} without a profile of their own follow {shown(name)}.")
    return name in named_profiles(items(reading, table))


def follow_the_sun(reading: Reading) -> None:
    """Existing PV gives its rating in the brightest period: a file's `p_mw` may be a snapshot, even one at night."""
    for item in items(reading, "generators"):
        if item.get("profile") is not None or item.get("follows_irradiance") or not item.get("in_service", True):
            continue
        name = item.get("id") or f"at bus {item.get('bus')}"
        if not _SOLAR.search(item.get("type") or ""):
            reading.warn("Not known to be PV, and so at the given output day and night: {}.", "generator", name)
            continue
        given, rated = item["p_mw"], item.get("rated_mw") or 0
        if rated > given:
            item |= {"p_mw": rated, "q_mvar": item.get("q_mvar", 0) * (rated / given if given > 0 else 0)}
        item["follows_irradiance"] = True
        reading.warn(
            "Existing PV follows the sun, and gives its rating in the brightest period: {}.", "generator", name
        )


def shares_of_total(reading: Reading, name: str, total_mw: Floats) -> Floats:
    """Multipliers that make the network's loads, or its generators, add up to a total. Other profiles stay in MW."""
    table = TABLES.get(key(name))
    if not table or name not in named_profiles(items(reading, table)):
        reading.warn("Read in MW, to multiply an item of 1 MW: {}.", "profile", name)
        return total_mw
    if not (study := sound_study(reading)):
        return total_mw
    supplied = lower(study).node_of
    following, rest = 0.0, np.zeros_like(total_mw)
    for item in getattr(study.electricity, table):
        if not item.in_service or item.bus not in supplied or (item.p_mw < 0 and item.profile != name):
            continue
        if item.profile == name:
            following += item.p_mw
            continue
        shape = _fitting(study.profiles.get(item.profile, 1), total_mw)
        if getattr(item, "follows_irradiance", False):
            sun = _fitting(study.irradiance_w_m2, total_mw)
            shape = shape * sun / (sun.max() or 1)
        rest += item.p_mw * shape
    if following <= 0:
        cause = f"It is a total, but the {table} that would share it have no power to share it by."
        reading.refuse(f"Profile {shown(name)}", "out_of_range", cause)
        return total_mw
    reading.warn(
        f"The profile {shown(name)} is the total of the network's {table}, from {total_mw.min():.4g} to "
        f"{total_mw.max():.4g} MW. Those that follow it, {following:.4g} MW as given, share it in proportion"
        + (", less what the others account for." if rest.any() else ".")
    )
    if table == "generators":  # no plant draws power because the others are overrated
        rest = np.minimum(rest, np.maximum(total_mw, 0))
    return np.round((total_mw - rest) / following, 12)


def _fitting(values: float | list[float], like: Floats) -> Floats:
    """A list of another length is a fault that the study's checks name."""
    return np.full_like(like, values if not isinstance(values, list) or len(values) == len(like) else 1)
