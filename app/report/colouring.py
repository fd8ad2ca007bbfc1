"""What a drawing of the network shows: its colour scales, and the elements to mark."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from hostcap.app.report.wording import capitalised, limit_name, when
from hostcap.models.catalogue import LIMITS, LimitKind
from hostcap.models.fields import OutputModel, quantity
from hostcap.models.findings import Finding
from hostcap.models.series import Solution
from hostcap.models.study import Study
from hostcap.models.timeline import Timeline

# Lightness runs one way along a scale, or outwards from its middle between blue and orange, so that the order
# survives colour blindness. The first is taken from viridis (van der Walt and Smith, CC0).
_CAPACITY = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_VOLTAGE = ("#0b4f9c", "#67a9cf", "#e4e4e0", "#f1a340", "#a84300")
_LOADING = ("#c6d3dc", "#e8b64c", "#e0702f", "#a52c60", "#33104f")

ElementType = Literal["bus", "line", "transformer"]
ScaleName = Literal["capacity", "per_period", "voltage", "loading"]
_DRAWN_AS: dict[str, ElementType] = {"bus": "bus", "station": "bus", "line": "line", "transformer": "transformer"}


class Scale(OutputModel):
    name: ScaleName
    title: str
    unit: str
    stops: list[float] = quantity("see unit", "Rising values. They are the same in every period")
    colours: list[str]
    """One per stop. A value between two stops takes a blend of their colours."""

    def colour(self, value: float) -> str:
        channels = np.array([list(bytes.fromhex(colour[1:])) for colour in self.colours]).T
        return "#" + bytes(round(float(np.interp(value, self.stops, channel))) for channel in channels).hex()


class Mark(OutputModel):
    type: ElementType
    id: str
    text: str
    broken: bool
    """Whether the limit is broken, rather than just reached."""
    periods: list[int] = quantity("period", "When. Empty: at any time")


class Colouring(OutputModel):
    scales: list[Scale]
    """The one that tells most comes first."""
    capacity_mw: dict[str, float] = quantity("MW", "PV capacity by bus")
    marks: list[Mark]
    period: int = quantity("period", "The one that tells most")


def capacity_scale(name: ScaleName, title: str, values: list[float]) -> Scale:
    """In equal ratios, since the few buses beside a substation can take many times what the others can."""
    low, high = round(min(values), 4), round(max(values), 4)
    between = np.geomspace(max(low, high / 30), high, 5)[1:] if high > 0 else np.zeros(1)
    stops = sorted({float(f"{value:.2g}") for value in (low, *between)})
    picks = np.linspace(0, 4, len(stops)).round().astype(int) if len(stops) > 1 else [2]
    return Scale(name=name, title=title, unit="MW", stops=stops, colours=[_CAPACITY[pick] for pick in picks])


def state_scales(solution: Solution) -> list[Scale]:
    if "electricity" not in solution.series:
        return []
    tables = solution.series["electricity"].tables
    v_pu = tables["buses"].columns["v_pu"]
    furthest = max(np.fmax.reduce(v_pu, axis=None, initial=1) - 1, 1 - np.fmin.reduce(v_pu, axis=None, initial=1))
    step = max(math.ceil(furthest / 0.01 - 1e-3), 1) * 0.005
    stops = [round(1 + step * k, 3) for k in range(-2, 3)]
    scales = [Scale(name="voltage", title="Voltage", unit="p.u.", stops=stops, colours=list(_VOLTAGE))]
    if any(np.isfinite(tables[name].columns["loading_percent"]).any() for name in ("lines", "transformers")):
        stops = [0, 25, 50, 75, 100]
        scales.append(Scale(name="loading", title="Loading", unit="%", stops=stops, colours=list(_LOADING)))
    return scales


def mark(kind: LimitKind, element: str, text: str, broken: bool = False, periods: Sequence[int] = ()) -> Mark | None:
    """None for a limit outside the electric network. For a station's limit, `element` is the station's bus."""
    type_ = _DRAWN_AS.get(LIMITS[kind].element_type)
    return type_ and Mark(type=type_, id=element, text=capitalised(text), broken=broken, periods=list(periods))


def finding_marks(study: Study, broken: Sequence[Finding], binding: Sequence[Finding] = ()) -> list[Mark]:
    bus_of, periods = {station.id: station.bus for station in study.stations}, study.periods
    marks = []
    for is_broken, findings in ((True, broken), (False, binding)):
        for found in findings:
            text = f"{limit_name(found)} {'is broken' if is_broken else 'binds'}{when(found, periods)}"
            element = bus_of[found.element] if LIMITS[found.kind].element_type == "station" else found.element
            during = found.periods if len(found.periods) < periods else []
            marks.append(mark(found.kind, element, text, is_broken, during))
    return list(filter(None, marks))


def telling_period(study: Study, broken: Sequence[Finding], binding: Sequence[Finding] = ()) -> int:
    """Of the periods in which the first limit acts: the middle one if it is broken, and else the sunniest."""
    if broken and broken[0].periods:
        return broken[0].periods[len(broken[0].periods) // 2]
    candidates = next((found.periods for found in binding if found.periods), range(study.periods))
    return max(candidates, key=Timeline(study).irradiance().__getitem__)
