"""Puts profiles into a study, and says which loads and generators follow them."""

from hostcap.models.formats.profiles.options import ProfileOptions
from hostcap.models.formats.profiles.table import Profiles
from hostcap.models.formats.reading import Reading
from hostcap.models.formats.sheets import key
from hostcap.models.wording import shown

ProfileFiles = Profiles


def add_profiles(reading: Reading, options: ProfileOptions, given: ProfileFiles | None) -> None:
    """The profiles named `load` and `generation` go to the loads and generators that have none."""
    if given is None:
        return
    for warning in given.warnings:
        reading.warn(warning)
    reading.holder(("profiles",)).update(given.profiles)
    reading.document |= given.model_dump(include={"irradiance_w_m2", "hours_per_period"}, exclude_none=True)
    by_key = {key(name): name for name in given.profiles}
    for table, default in (("loads", by_key.get("load")), ("generators", by_key.get("generation"))):
        for item in reading.document["electricity"].get(table, ()):
            if default and item.get("profile") is None and not item.get("follows_irradiance"):
                item["profile"] = default
                reading.warn(f"The {table} without a profile of their own follow {shown(default)}.")
