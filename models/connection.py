"""What a `connection` study asks: a queue of requests, and the catalogue of works that could make room."""

from typing import Literal

from pydantic import Field

from hostcap.models.controls import Control
from hostcap.models.fields import Id, InputModel, NonNegative, Positive, Text, quantity

MOST_REQUESTS = 1000
MOST_UPGRADES = 200

OfferKind = Literal["smaller", "power_factor", "volt_var", "flexible", "upgrade", "station"]


class Request(InputModel):
    """A plant that a customer asks to connect. It follows the study's sun, in every planning case."""

    id: Id
    name: Text | None = None
    bus: Id
    pv_mw: float = quantity("MW", "The most that the plant ever feeds in", gt=0, le=1e5)
    power_factor: float = quantity("1", "Fixed power factor", default=1.0, ge=0.1, le=1)
    reactive: Literal["absorb", "inject"] = "absorb"
    """What the plant does with reactive power at a power factor below 1."""
    control: Control | None = None
    """The curves that its inverter follows: a preset's name, or the points."""
    phases: Literal["all", "single"] = "all"
    """Spread equally over the bus's phases, or on one phase, the worst."""


class LineType(InputModel):
    vn_kv: Positive = quantity("kV", "The voltage level that it fits, within 10 %")
    r_ohm_per_km: NonNegative = quantity("ohm/km", "Series resistance")
    x_ohm_per_km: NonNegative = quantity("ohm/km", "Series reactance")
    b_us_per_km: NonNegative | None = quantity("µS/km", "Charging susceptance. Absent: the old line's", default=None)
    max_current_a: Positive = quantity("A", "Highest current")
    cost_per_km: float = quantity("currency/km", "Laid or strung", ge=0, le=1e12)


class TransformerType(InputModel):
    """It takes the tap changer, the no-load data and the loading limit of the one that it replaces or joins."""

    sn_mva: Positive = quantity("MVA", "Rated power")
    vn_hv_kv: Positive = quantity("kV", "Rated high voltage. It fits a transformer whose own is within 10 %")
    vn_lv_kv: Positive = quantity("kV", "Rated low voltage, likewise")
    vk_percent: float = quantity("%", "Short-circuit voltage", gt=0, lt=100)
    vkr_percent: float = quantity("%", "Resistive part of the short-circuit voltage", default=0.0, ge=0, lt=100)
    cost: float = quantity("currency", "Installed", ge=0, le=1e12)


class Upgrade(InputModel):
    """An entry of the catalogue: a `line` or a `transformer`."""

    id: Id
    name: Text | None = None
    action: Literal["replace", "parallel"]
    """Whether it takes the old one's place, or is built beside it."""
    line: LineType | None = None
    transformer: TransformerType | None = None


class ConnectionOptions(InputModel):
    offers: list[OfferKind] | None = Field(default=None, max_length=20)
    """The kinds of offer to look for. Absent: all."""
    currency: Id | None = None
    """That of the catalogue's prices, such as EUR. It stands beside each cost."""
