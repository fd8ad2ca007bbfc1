"""Energy stations: the solar plants to size, and the converters and stores to dispatch.

A device is a class here and a field of `Station`. Its results, labels, colour and card on the page follow from those.
"""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field, GetJsonSchemaHandler

from hostcap.models.controls import Control
from hostcap.models.fields import (
    Efficiency,
    Id,
    InputModel,
    Irradiance,
    NonNegative,
    Number,
    Positive,
    Share,
    Text,
    quantity,
)

Cop = Annotated[float, Field(gt=0, le=20)]
Schedules = dict[str, tuple[str, str]]  # by the ending of the name in `dispatch`: the unit and the meaning


class Column(NamedTuple):
    """A column of the conversion matrix: what one MW of a device's level feeds into each network. Negative draws."""

    p: float | list[float] = 0.0
    q: float | list[float] = 0.0
    gas: float | list[float] = 0.0
    heat: float | list[float] = 0.0


def _setting(label: str, unit: str, description: str, **options: Any) -> Any:
    return quantity(unit, description, title=label, **options)


def _share(label: str, description: str, unit: str = "1", **options: Any) -> Any:
    """A setting that people read in percent."""
    field = _setting(label, unit, description, **options)
    field.json_schema_extra["x-percent"] = True
    return field


def _size() -> Any:
    return _setting("Largest size", "MW", "Largest output at the highest irradiance", default=None)


class Pv(InputModel):
    schedules: ClassVar[Schedules] = {
        "mw": ("MW", "power delivered"),
        "mvar": ("Mvar", "reactive power fed in by the inverter"),
        "curtailed_mw": ("MW", "power curtailed"),
    }

    efficiency: Efficiency = _share("Efficiency", "Electric output over irradiance", default=0.175)
    max_mw: NonNegative | None = _size()
    mvar_per_mw: float = _setting(
        "Fixed reactive", "Mvar/MW", "Fixed reactive output. Negative absorbs", default=0.0, ge=-10, le=10
    )
    min_power_factor: float = _setting(
        "Lowest power factor",
        "1",
        "The inverter may feed or absorb reactive power down to this power factor",
        default=1.0,
        ge=0.1,
        le=1,
    )
    max_apparent_mva: Positive | None = _setting(
        "Inverter rating", "MVA", "Inverter rating. Absent: unlimited", default=None
    )
    max_curtailment: Share = _share(
        "Curtailment up to", "Share of the available energy that may be curtailed", default=0.0
    )
    control: Control | None = None
    """The curves that its inverter follows. An `optimum` refuses them, as it sets the inverter's powers itself."""

    @property
    def column(self) -> Column:
        return Column(p=1, q=self.mvar_per_mw)


class Collector(InputModel):
    schedules: ClassVar[Schedules] = {"mw": ("MW", "output")}

    efficiency: Efficiency = _share("Efficiency", "Heat output over irradiance", default=0.5)
    max_mw: NonNegative | None = _size()

    @property
    def column(self) -> Column:
        return Column(heat=1)


class Converter(InputModel):
    schedules: ClassVar[Schedules] = {"input_mw": ("MW", "gas or electricity taken in")}

    max_input_mw: NonNegative = _setting("Highest input", "MW", "Highest gas or electric input")
    mvar_per_mw: float = _setting(
        "Fixed reactive", "Mvar/MW", "Reactive output per MW of input. Negative absorbs", default=0.0, ge=-10, le=10
    )

    @property
    def column(self) -> Column:
        raise NotImplementedError


class Chp(Converter):
    electric_efficiency: Efficiency = _share("Electric efficiency", "Electric output over gas input")
    heat_efficiency: Share = _share("Heat efficiency", "Heat output over gas input")

    @property
    def column(self) -> Column:
        return Column(p=self.electric_efficiency, q=self.mvar_per_mw, gas=-1, heat=self.heat_efficiency)


class ElectricBoiler(Converter):
    efficiency: Efficiency = _share("Efficiency", "Heat output over electric input")

    @property
    def column(self) -> Column:
        return Column(p=-1, q=self.mvar_per_mw, heat=self.efficiency)


class GasBoiler(Converter):
    efficiency: Efficiency = _share("Efficiency", "Heat output over gas input")

    @property
    def column(self) -> Column:
        return Column(q=self.mvar_per_mw, gas=-1, heat=self.efficiency)


class PowerToGas(Converter):
    efficiency: Efficiency = _share("Efficiency", "Gas output over electric input")

    @property
    def column(self) -> Column:
        return Column(p=-1, q=self.mvar_per_mw, gas=self.efficiency)


class HeatPump(Converter):
    cop: Cop | list[Cop] = _setting("COP", "1", "Heat output over electric input: one value, or one per period")

    @property
    def column(self) -> Column:
        return Column(p=-1, q=self.mvar_per_mw, heat=self.cop)


class Storage(InputModel):
    """A battery or heat store. It ends each cycle as it began, and never charges and discharges at once."""

    schedules: ClassVar[Schedules] = {
        "charge_mw": ("MW", "power drawn"),
        "discharge_mw": ("MW", "power fed in"),
        "energy_mwh": ("MWh", "energy held at the end of the period"),
    }

    max_power_mw: NonNegative = _setting("Power", "MW", "Highest charging or discharging power, at the network")
    energy_mwh: NonNegative = _setting("Energy", "MWh", "Usable energy")
    efficiency: Efficiency = _share(
        "Round-trip efficiency", "Round trip. Its square root applies each way", default=0.9
    )
    standing_loss_per_hour: Share = _share(
        "Loss per hour", "Share of the stored energy lost each hour", "1/h", default=0.0
    )


AnyDevice = Pv | Collector | Converter | Storage
_NOTHING = Column()


@dataclass(frozen=True, eq=False)
class Device:
    """What is known of one kind of device, beside the field of `Station` that holds it."""

    label: str
    colour: str  # in plots; those of one network are told apart by colour-blind readers too
    example: AnyDevice  # what a new one on the page starts from
    discharge: Column = _NOTHING  # of a store

    def column(self, device: AnyDevice) -> Column:
        return self.discharge if isinstance(device, Storage) else device.column

    def networks(self, device: AnyDevice) -> list[str]:
        """Those beside electricity that it needs."""
        return [network for network in ("gas", "heat") if getattr(self.column(device), network)]

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        start = self.example.model_dump(exclude_unset=True)
        return handler(schema) | {
            "x-device": {"label": self.label, "needs": self.networks(self.example), "start": start}
        }


_STORE = Storage(max_power_mw=0.5, energy_mwh=2)


class StationLoad(InputModel):
    p_mw: Number = quantity("MW", "Active power drawn", default=0.0)
    q_mvar: Number = quantity("Mvar", "Reactive power drawn", default=0.0)
    gas_mw: NonNegative = quantity("MW", "Gas drawn", default=0.0)
    heat_mw: NonNegative = quantity("MW", "Heat drawn", default=0.0)
    profile: Id | None = None
    """The profile that multiplies all four."""


class Station(InputModel):
    id: Id
    name: Text | None = None
    bus: Id
    gas_node: Id | None = None
    heat_node: Id | None = None
    area_m2: NonNegative | None = quantity("m²", "Area shared by PV and collectors. Absent: unlimited", default=None)
    irradiance_w_m2: Irradiance | list[Irradiance] | None = quantity(
        "W/m²", "The station's own irradiance: one value, or one per period", default=None
    )
    loads: list[StationLoad] = []
    """The station's own demand."""
    pv: Annotated[Pv | None, Device("PV", "#e69f00", Pv())] = None
    collector: Annotated[Collector | None, Device("Solar collector", "#e69f00", Collector())] = None
    chp: Annotated[
        Chp | None, Device("CHP unit", "#d55e00", Chp(max_input_mw=1, electric_efficiency=0.3, heat_efficiency=0.39))
    ] = None
    electric_boiler: Annotated[
        ElectricBoiler | None, Device("Electric boiler", "#56b4e9", ElectricBoiler(max_input_mw=0.2, efficiency=0.95))
    ] = None
    gas_boiler: Annotated[
        GasBoiler | None, Device("Gas boiler", "#cc79a7", GasBoiler(max_input_mw=0.35, efficiency=0.85))
    ] = None
    power_to_gas: Annotated[
        PowerToGas | None, Device("Power-to-gas", "#7a4a8c", PowerToGas(max_input_mw=0.2, efficiency=0.7))
    ] = None
    heat_pump: Annotated[HeatPump | None, Device("Heat pump", "#8c6d31", HeatPump(max_input_mw=0.2, cop=3))] = None
    battery: Annotated[Storage | None, Device("Battery", "#009e73", _STORE, Column(p=1))] = None
    heat_storage: Annotated[Storage | None, Device("Heat store", "#009e73", _STORE, Column(heat=1))] = None

    @property
    def devices(self) -> dict[str, AnyDevice]:
        return {name: device for name in DEVICES if (device := getattr(self, name)) is not None}

    @property
    def converters(self) -> dict[str, Converter]:
        return {name: device for name, device in self.devices.items() if isinstance(device, Converter)}

    @property
    def stores(self) -> dict[str, Storage]:
        return {name: device for name, device in self.devices.items() if isinstance(device, Storage)}


# The table of devices, by the name of the station's field.
DEVICES: dict[str, Device] = {
    name: note for name, field in Station.model_fields.items() for note in field.metadata if isinstance(note, Device)
}
