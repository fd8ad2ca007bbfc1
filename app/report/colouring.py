"""What a drawing of the network shows: its colour scales, and the elements to mark."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from hostcap.app.report.periods import Periods
from hostcap.app.report.states import States
from hostcap.app.report.wording import capitalised, limit_name
from hostcap.models.catalogue import LIMITS, LimitKind
from hostcap.models.fields import OutputModel, quantity
from hostcap.models.findings import Finding
from hostcap.models.network import LINK_TABLES
from hostcap.models.study import Study
from hostcap.models.timeline import Timeline

# Lightness runs one way along a scale, or outwards from its middle between blue and orange, so that the order
# survives colour blindness. The first is taken from viridis (van der Walt and Smith, CC0).
_CAPACITY = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_VOLTAGE = ("#0b4f9c", "#67a9cf", "#e4e4e0", "#f1a340", "#a84300")
_LOADING = ("#c6d3dc", "#e8b64c", "#e0702f", "#a52c60", "#33104f")

ScaleName = Literal["pressure", "flow", "temperature", "hydrogen", "capacity", "per_period", "voltage", "loading"]
_DRAWN_AS = {"bus": "bus", "station": "bus"} | {noun: noun for noun in LINK_TABLES.values()}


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
    type: str
    """`bus`, or the `type` of a branch in the layout."""
    id: str
    text: str
    broken: bool
    """Whether the limit is broken, rather than just reached."""
    periods: list[int] = quantity("period", "When. Empty: at any time")
    case: str | None = None
    """Null: in any case."""


class Colouring(OutputModel):
    scales: list[Scale]
    """The one that tells most comes first."""
    capacity_mw: dict[str, float] = quantity("MW", "PV capacity by bus")
    unrated: list[str]
    """The buses whose capacity is only an upper bound, for want of a rating. `capacity_mw` leaves them out."""
    marks: list[Mark]
    period: int = quantity("period", "The one that tells most")
    case: str | None = None
    """The planning case that tells most."""


def capacity_scale(name: ScaleName, title: str, values: list[float]) -> Scale:
    """In equal ratios, since the few buses beside a substation can take many times what the others can."""
    if not values:  # every bus is unrated
        return Scale(name=name, title=title, unit="MW", stops=[], colours=[])
    low, high = round(min(values), 4), round(max(values), 4)
    between = np.geomspace(max(low, high / 30), high, 5)[1:] if high > 0 else np.zeros(1)
    stops = sorted({float(f"{value:.2g}") for value in (low, *between)})
    picks = np.linspace(0, 4, len(stops)).round().astype(int) if len(stops) > 1 else [2]
    return Scale(name=name, title=title, unit="MW", stops=stops, colours=[_CAPACITY[pick] for pick in picks])


def state_scales(states: States) -> list[Scale]:
    """The same in every case."""
    if not states.by_case:
        return []
    low, high = (pick.reduce(states.worst("buses", "v_pu", pick)[0], initial=1) for pick in (np.fmin, np.fmax))
    furthest = max(high - 1, 1 - low)
    step = max(math.ceil(furthest / 0.01 - 1e-3), 1) * 0.005
    stops = [round(1 + step * k, 3) for k in range(-2, 3)]
    scales = [Scale(name="voltage", title="Voltage", unit="p.u.", stops=stops, colours=list(_VOLTAGE))]
    if any(np.isfinite(states.worst(name, "loading_percent")[0]).any() for name in states.branch_tables):
        stops = [0, 25, 50, 75, 100]
        scales.append(Scale(name="loading", title="Loading", unit="%", stops=stops, colours=list(_LOADING)))
    return scales


def mark(kind: LimitKind, element: str, text: str, broken: bool = False, periods: Sequence[int] = ()) -> Mark | None:
    """None for a limit outside the electric network. For a station's limit, `element` is the station's bus."""
    type_ = _DRAWN_AS.get(LIMITS[kind].element_type)
    return Mark(type=type_, id=element, text=capitalised(text), broken=broken, periods=list(periods)) if type_ else None


def finding_marks(
    study: Study, periods: Periods, broken: Sequence[Finding], binding: Sequence[Finding] = ()
) -> list[Mark]:
    bus_of = {station.id: station.bus for station in study.stations}
    marks = []
    for is_broken, findings in ((True, broken), (False, binding)):
        for found in findings:
            text = f"{limit_name(found, periods.places)} {'is broken' if is_broken else 'binds'}{periods.when(found)}"
            element = bus_of[found.element] if LIMITS[found.kind].element_type == "station" else found.element
            during = found.periods if len(found.periods) < periods.count else []
            if made := mark(found.kind, element, text, is_broken, during):
                made.case = found.case
                marks.append(made)
    return marks


def telling_period(study: Study, broken: Sequence[Finding], binding: Sequence[Finding] = ()) -> int:
    """Of the periods in which the first limit acts: the middle one if it is broken, and else the sunniest."""
    if broken and broken[0].periods:
        return broken[0].periods[len(broken[0].periods) // 2]
    candidates = next((found.periods for found in binding if found.periods), range(study.periods))
    return max(candidates, key=Timeline(study).irradiance().__getitem__)
