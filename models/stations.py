"""Energy stations: the solar plants to size, and the converters and stores to dispatch."""

from typing import NamedTuple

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

CONVERTERS = ("chp", "electric_boiler", "gas_boiler", "power_to_gas")
STORES = ("battery", "heat_storage")
DEVICES = ("pv", "collector", *CONVERTERS, *STORES)


class Column(NamedTuple):
    """A column of the conversion matrix: what one MW of input feeds into each network. Negative draws from it."""

    p: float = 0.0
    q: float = 0.0
    gas: float = 0.0
    heat: float = 0.0


class Pv(InputModel):
    efficiency: Efficiency = quantity("1", "Electric output over irradiance", default=0.175)
    max_mw: NonNegative | None = quantity("MW", "Largest output at the highest irradiance", default=None)
    mvar_per_mw: float = quantity("Mvar/MW", "Fixed reactive output. Negative absorbs", default=0.0, ge=-10, le=10)
    min_power_factor: float = quantity(
        "1", "The inverter may feed or absorb reactive power down to this power factor", default=1.0, ge=0.1, le=1
    )
    max_apparent_mva: Positive | None = quantity("MVA", "Inverter rating. Absent: unlimited", default=None)
    max_curtailment: Share = quantity("1", "Share of the available energy that may be curtailed", default=0.0)


class Collector(InputModel):
    efficiency: Efficiency = quantity("1", "Heat output over irradiance", default=0.5)
    max_mw: NonNegative | None = quantity("MW", "Largest output at the highest irradiance", default=None)


class Converter(InputModel):
    max_input_mw: NonNegative = quantity("MW", "Highest gas or electric input")
    mvar_per_mw: float = quantity(
        "Mvar/MW", "Reactive output per MW of input. Negative absorbs", default=0.0, ge=-10, le=10
    )

    @property
    def column(self) -> Column:
        raise NotImplementedError


class Chp(Converter):
    electric_efficiency: Efficiency = quantity("1", "Electric output over gas input")
    heat_efficiency: Share = quantity("1", "Heat output over gas input")

    @property
    def column(self) -> Column:
        return Column(p=self.electric_efficiency, q=self.mvar_per_mw, gas=-1, heat=self.heat_efficiency)


class ElectricBoiler(Converter):
    efficiency: Efficiency = quantity("1", "Heat output over electric input")

    @property
    def column(self) -> Column:
        return Column(p=-1, q=self.mvar_per_mw, heat=self.efficiency)


class GasBoiler(Converter):
    efficiency: Efficiency = quantity("1", "Heat output over gas input")

    @property
    def column(self) -> Column:
        return Column(q=self.mvar_per_mw, gas=-1, heat=self.efficiency)


class PowerToGas(Converter):
    efficiency: Efficiency = quantity("1", "Gas output over electric input")

    @property
    def column(self) -> Column:
        return Column(p=-1, q=self.mvar_per_mw, gas=self.efficiency)


class Storage(InputModel):
    """A battery or heat store. It ends each cycle as it began, and never charges and discharges at once."""

    max_power_mw: NonNegative = quantity("MW", "Highest charging or discharging power, at the network")
    energy_mwh: NonNegative = quantity("MWh", "Usable energy")
    efficiency: Efficiency = quantity("1", "Round trip. Its square root applies each way", default=0.9)
    standing_loss_per_hour: Share = quantity("1/h", "Share of the stored energy lost each hour", default=0.0)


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
    pv: Pv | None = None
    collector: Collector | None = None
    chp: Chp | None = None
    electric_boiler: ElectricBoiler | None = None
    gas_boiler: GasBoiler | None = None
    power_to_gas: PowerToGas | None = None
    battery: Storage | None = None
    heat_storage: Storage | None = None

    @property
    def converters(self) -> dict[str, Converter]:
        return {name: device for name in CONVERTERS if (device := getattr(self, name)) is not None}

    @property
    def stores(self) -> dict[str, Storage]:
        return {name: device for name in STORES if (device := getattr(self, name)) is not None}
