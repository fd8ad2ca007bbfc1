"""The electric network of a study: balanced three-phase, with constant-power loads."""

from typing import Annotated, Literal

from pydantic import Field

from hostcap.models.fields import Id, InputModel, NonNegative, Number, Positive, Text, Whole, quantity

GridVoltage = Annotated[float, Field(ge=0.5, le=1.5)]
Point = Annotated[list[Number], Field(min_length=2, max_length=2)]

SMALLEST_IMPEDANCE_OHM = 1e-6


class Bus(InputModel):
    id: Id
    name: Text | None = None
    vn_kv: float = quantity("kV", "Nominal line-to-line voltage", ge=0.01, le=1500)
    v_min_pu: float = quantity("p.u.", "Lowest allowed voltage. Not applied at a grid's bus", default=0.9, ge=0, le=2)
    v_max_pu: float = quantity("p.u.", "Highest allowed voltage. Not applied at a grid's bus", default=1.1, gt=0, le=2)
    in_service: bool = True
    """A bus out of service is left out, with all that connects to it."""
    x: Number | None = quantity("degree or drawing unit", "Longitude, or position to the right", default=None)
    y: Number | None = quantity("degree or drawing unit", "Latitude, or position upwards", default=None)


class Line(InputModel):
    """A line or cable as a pi section, with values for its whole length."""

    id: Id
    name: Text | None = None
    from_bus: Id
    to_bus: Id
    r_ohm: NonNegative = quantity("ohm", "Series resistance")
    x_ohm: Number = quantity("ohm", "Series reactance")
    b_us: Number = quantity("µS", "Charging susceptance, half at each end", default=0.0)
    g_us: NonNegative = quantity("µS", "Shunt conductance, half at each end", default=0.0)
    max_current_a: Positive | None = quantity("A", "Highest current at either end. Absent: unlimited", default=None)
    in_service: bool = True
    path: list[Point] | None = quantity("degree or drawing unit", "The route as [x, y] points", default=None)

    @property
    def impedance_ohm(self) -> complex:
        """Series impedance, kept away from zero so that its admittance exists."""
        z = complex(self.r_ohm, self.x_ohm)
        return complex(SMALLEST_IMPEDANCE_OHM, 0) if abs(z) < SMALLEST_IMPEDANCE_OHM else z


class Tap(InputModel):
    """Each step above `neutral` raises the rated voltage of the winding on `side` by `step_percent`."""

    side: Literal["hv", "lv"] = "hv"
    step_percent: float = quantity("%", "Voltage change per step", ge=-50, le=50)
    position: Whole = quantity("step", "Present position", default=0)
    neutral: Whole = quantity("step", "Position at the rated ratio", default=0)
    min: Whole = quantity("step", "Lowest position")
    max: Whole = quantity("step", "Highest position")
    on_load: bool = False
    """Whether an `optimum` study may choose the position in each period."""


class Transformer(InputModel):
    """A two-winding transformer. Its loading is the larger of its two currents over that side's rated current."""

    id: Id
    name: Text | None = None
    hv_bus: Id
    lv_bus: Id
    sn_mva: Positive = quantity("MVA", "Rated power")
    vn_hv_kv: Positive = quantity("kV", "Rated voltage of the high-voltage winding")
    vn_lv_kv: Positive = quantity("kV", "Rated voltage of the low-voltage winding")
    vk_percent: float = quantity("%", "Short-circuit voltage", gt=0, lt=100)
    vkr_percent: float = quantity("%", "Resistive part of the short-circuit voltage", default=0.0, ge=0, lt=100)
    pfe_kw: NonNegative = quantity("kW", "Iron loss", default=0.0)
    i0_percent: float = quantity("%", "No-load current", default=0.0, ge=0, lt=100)
    shift_degree: float = quantity("degree", "Phase shift. Matters only inside a loop", default=0.0, ge=-360, le=360)
    max_loading_percent: Positive | None = quantity("%", "Highest loading. Null: unlimited", default=100.0)
    tap: Tap | None = None
    in_service: bool = True


class Load(InputModel):
    id: Id | None = None
    name: Text | None = None
    bus: Id
    p_mw: Number = quantity("MW", "Active power drawn")
    q_mvar: Number = quantity("Mvar", "Reactive power drawn", default=0.0)
    profile: Id | None = None
    """The profile that multiplies both powers."""
    in_service: bool = True


class Generator(InputModel):
    """A plant of given output: an existing one, or a proposed one in a `flow` study."""

    id: Id | None = None
    name: Text | None = None
    bus: Id
    p_mw: Number = quantity("MW", "Active power fed in")
    q_mvar: Number = quantity("Mvar", "Reactive power fed in", default=0.0)
    profile: Id | None = None
    """The profile that multiplies both powers."""
    follows_irradiance: bool = False
    """Multiply both powers by the study's irradiance over its highest value."""
    type: Text | None = None
    """Free text in lower case, such as `pv` or `wind`. An import of weather lets a `pv` plant follow the sun."""
    rated_mw: NonNegative | None = quantity("MW", "Rated output, for planning cases. Absent: `p_mw`", default=None)
    in_service: bool = True


class Shunt(InputModel):
    """A constant impedance. A capacitor has a negative `q_mvar`."""

    id: Id | None = None
    name: Text | None = None
    bus: Id
    p_mw: NonNegative = quantity("MW", "Active power drawn at nominal voltage", default=0.0)
    q_mvar: Number = quantity("Mvar", "Reactive power drawn at nominal voltage", default=0.0)
    in_service: bool = True


class Switch(InputModel):
    """Joins `bus` to another bus, or to one end of a line or transformer."""

    id: Id
    name: Text | None = None
    bus: Id
    element_type: Literal["bus", "line", "transformer"] = "bus"
    element: Id
    closed: bool = True


class Grid(InputModel):
    """A connection to the upstream network, which holds its bus at a given voltage. Results name it by its bus."""

    id: Id | None = None
    name: Text | None = None
    bus: Id
    v_pu: GridVoltage | list[GridVoltage] = quantity("p.u.", "Voltage: one value, or one per period", default=1.0)
    angle_degree: float = quantity("degree", "Matters only between joined grids", default=0.0, ge=-360, le=360)
    max_export_mw: NonNegative | list[NonNegative] | None = quantity(
        "MW", "Highest reverse flow: one value, or one per period. Absent: unlimited", default=None
    )


class Electricity(InputModel):
    buses: list[Bus] = Field(min_length=1)
    lines: list[Line] = []
    transformers: list[Transformer] = []
    switches: list[Switch] = []
    loads: list[Load] = []
    generators: list[Generator] = []
    shunts: list[Shunt] = []
    grids: list[Grid] = Field(min_length=1)
    coordinates: Literal["drawing", "wgs84"] = "drawing"
    """What `x` and `y` are: positions in a drawing, or longitude and latitude."""
