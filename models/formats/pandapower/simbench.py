"""The year of quarter-hourly profiles that a SimBench network carries."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hostcap.models.formats.pandapower.tables import Net, Row, frame, is_frame
from hostcap.models.formats.reading import Members, Reading
from hostcap.models.refusals import Refusal
from hostcap.models.wording import excerpt, shown

_STEPS_PER_HOUR = 4


class SimbenchYear:
    """Gives elements their profiles if that was asked for, and otherwise says that they were left out."""

    def __init__(self, net: Net, reading: Reading, wanted: bool) -> None:
        self._reading = reading
        self._hourly: dict[str, NDArray[np.float64]] = {}
        stored = net.members.get("profiles")
        tables = {name: table for name, table in stored.items() if is_frame(table)} if isinstance(stored, dict) else {}
        if wanted and not tables:
            reading.refuse("Option simbench_profiles", "unknown_profile", "The file holds no SimBench profiles.")
        elif wanted:
            for name, table in tables.items():
                self._hourly |= _hourly_means(name, table)
            reading.warn("SimBench's quarter-hourly profiles are taken as hourly means, which smooths their peaks.")
            self._set_irradiance()
        elif tables:
            reading.warn(
                "The file's SimBench profiles and load cases are not used: the study is one period with the tables' "
                "values, as in pandapower's load flow. That is peak load with full generation, and less fits at light "
                "load. For the whole year, import with the option `simbench_profiles`."
            )

    def apply(self, table: str, row: Row, members: Members) -> Iterator[Members]:
        """The element with its profile. A load becomes two, as its P and Q have a profile each."""
        name = row.text("profile")
        if not self._hourly or not name:
            yield members
        elif table == "loads" and f"{name}_pload" in self._hourly and f"{name}_qload" in self._hourly:
            yield members | {"q_mvar": None, "profile": self._use(f"{name}_pload")}
            yield members | {"id": f"{members['id']}-q", "p_mw": 0.0, "profile": self._use(f"{name}_qload")}
        elif name in self._hourly:
            yield members | {"profile": self._use(name)}
        else:
            row.refuse("unknown_profile", f"The file's profiles have none named {shown(name)}.")

    def _use(self, name: str) -> str:
        profiles = self._reading.holder(("profiles",))
        if name not in profiles:
            profiles[name] = self._hourly[name].tolist()
        return name

    def _set_irradiance(self) -> None:
        name = next((name for name, values in self._hourly.items() if name.startswith("PV") and values.max() > 0), None)
        if name is None:
            self._reading.warn("The file has no PV profile, so the sun is taken as full in every hour.")
        else:
            sun = self._hourly[name].clip(min=0)
            self._reading.document["irradiance_w_m2"] = (1000 * sun / sun.max()).round(3).tolist()
            self._reading.warn(f"The irradiance follows the profile {shown(name)}, scaled to a peak of 1000 W/m².")


def _hourly_means(table: str, stored: object) -> dict[str, NDArray[np.float64]]:
    columns, _, rows = frame(f"profiles/{table}", stored)
    try:
        return {
            name: np.array(values, float).reshape(-1, _STEPS_PER_HOUR).mean(axis=1).round(8)
            for name, values in zip(columns, zip(*rows, strict=True), strict=False)
            if name != "time"
        }
    except (TypeError, ValueError, OverflowError):
        raise Refusal.because(
            f"Table 'profiles/{excerpt(table)}' is not whole hours of quarter-hour numbers."
        ) from None
