"""What changes with time: weather files, meter exports and tables of profiles, and how they join a study."""

from hostcap.models.formats.profiles.applying import ProfileFiles, add_profiles
from hostcap.models.formats.profiles.table import Profiles, ProfileTable, read_profile_table, read_profiles

__all__ = ["ProfileFiles", "ProfileTable", "Profiles", "add_profiles", "read_profile_table", "read_profiles"]
