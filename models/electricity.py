"""The electric network of a study: balanced three-phase."""

from typing import Annotated, Literal

from pydantic import Field

from hostcap.models.controls import Control
from hostcap.models.fields import Id, InputModel, NonNegative, Number, Positive, Text, Whole, quantity
from hostcap.models.phases import schema

GridVoltage = Annotated[float, Field(ge=0.5, le=1.5)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Percent = Annotated[float, Field(ge=0, lt=100)]
Shift = Annotated[float, Field(ge=-360, le=360)]
Point = Annotated[list[Number], Field(min_length=2, max_length=2)]

SMALLEST_IMPEDANCE_OHM = 1e-6
INVERTER_FAULT_FACTOR = 1.2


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
    max_fault_current_ka: Positive | None = quantity("kA", "Short-circuit rating of its switchgear", default=None)
    phases: schema.BusPhases | None = None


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
    length_km: NonNegative | None = quantity("km", "Length, for the cost of upgrades", default=None)
    rating_share: Positive | None = quantity(
        "1", "Share of its nominal rating that `max_current_a` is. An upgrade is held to the same", default=None
    )
    phases: schema.LinePhases | None = None

    @property
    def impedance_ohm(self) -> complex:
        """Series impedance, kept away from zero so that its admittance exists."""
        z = complex(self.r_ohm, self.x_ohm)
        return complex(SMALLEST_IMPEDANCE_OHM, 0) if abs(z) < SMALLEST_IMPEDANCE_OHM else z


class TapChanger(InputModel):
    side: str
    step_percent: float = quantity("%", "Voltage change per step", ge=-50, le=50)
    position: Whole = quantity("step", "Present position", default=0)
    neutral: Whole = quantity("step", "Position at the rated ratio", default=0)
    min: Whole = quantity("step", "Lowest position")
    max: Whole = quantity("step", "Highest position")
    on_load: bool = False
    """Whether an `optimum` study may choose the position in each period."""


class Tap(TapChanger):
    """Each step above `neutral` raises the rated voltage of the winding on `side` by `step_percent`."""

    side: Literal["hv", "lv"] = "hv"
    v_set_pu: GridVoltage | None = quantity(
        "p.u.", "The voltage to which it regulates `lv_bus`, starting from `position` in each period", default=None
    )
    band_pu: float | None = quantity(
        "p.u.", "Whole width of the band around `v_set_pu`. Absent: one step and 0.002", default=None, gt=0, le=0.5
    )


class ThreeWindingTap(TapChanger):
    """Each step above `neutral` raises the rated voltage of the winding on `side` by `step_percent`."""

    side: Literal["hv", "mv", "lv"] = "hv"
    on_load: bool = False
    """Every kind of study holds it at `position` all the same, and says so."""
    at_star_point: bool = False
    """The ratio changes between the winding's impedance and the star point, not at the terminal."""


class Transformer(InputModel):
    """A two-winding transformer. Its loading is the larger of its two currents over that side's rated current."""

    id: Id
    name: Text | None = None
    hv_bus: Id
    lv_bus: Id
    sn_mva: Positive = quantity("MVA", "Rated power")
    vn_hv_kv: Positive = quantity("kV", "Rated voltage of the high-voltage winding")
    vn_lv_kv: Positive = quantity("kV", "Rated voltage of the low-voltage winding")
    vk_percent: float = quantity("%", "Short-circuit voltage. Negative for a negative reactance", gt=-100, lt=100)
    vkr_percent: float = quantity("%", "Resistive part of the short-circuit voltage", default=0.0, gt=-100, lt=100)
    pfe_kw: NonNegative = quantity("kW", "Iron loss", default=0.0)
    i0_percent: float = quantity("%", "No-load current", default=0.0, ge=0, lt=100)
    shift_degree: float = quantity("degree", "Phase shift. Matters only inside a loop", default=0.0, ge=-360, le=360)
    max_loading_percent: Positive | None = quantity("%", "Highest loading. Null: unlimited", default=100.0)
    tap: Tap | None = None
    in_service: bool = True
    phases: schema.TransformerPhases | None = None


class ThreeWindingTransformer(InputModel):
    """Its loading is the highest of its three currents, each over that winding's rated current.

    A short-circuit voltage between two windings refers to the smaller of their rated powers.
    """

    id: Id
    """Unique among the transformers of both tables."""
    name: Text | None = None
    hv_bus: Id
    mv_bus: Id
    lv_bus: Id
    sn_hv_mva: Positive = quantity("MVA", "Rated power of the high-voltage winding")
    sn_mv_mva: Positive = quantity("MVA", "Rated power of the medium-voltage winding")
    sn_lv_mva: Positive = quantity("MVA", "Rated power of the low-voltage winding")
    vn_hv_kv: Positive = quantity("kV", "Rated voltage of the high-voltage winding")
    vn_mv_kv: Positive = quantity("kV", "Rated voltage of the medium-voltage winding")
    vn_lv_kv: Positive = quantity("kV", "Rated voltage of the low-voltage winding")
    vk_hv_mv_percent: float = quantity("%", "Short-circuit voltage between hv and mv", gt=0, lt=100)
    vk_mv_lv_percent: float = quantity("%", "Short-circuit voltage between mv and lv", gt=0, lt=100)
    vk_hv_lv_percent: float = quantity("%", "Short-circuit voltage between hv and lv", gt=0, lt=100)
    vkr_hv_mv_percent: Percent = quantity("%", "Resistive part of `vk_hv_mv_percent`", default=0.0)
    vkr_mv_lv_percent: Percent = quantity("%", "Resistive part of `vk_mv_lv_percent`", default=0.0)
    vkr_hv_lv_percent: Percent = quantity("%", "Resistive part of `vk_hv_lv_percent`", default=0.0)
    pfe_kw: NonNegative = quantity("kW", "Iron loss", default=0.0)
    i0_percent: Percent = quantity("%", "No-load current, of the winding on `loss_side` (hv for `star`)", default=0.0)
    loss_side: Literal["hv", "mv", "lv", "star"] = "hv"
    """Where the iron loss and the no-load current are drawn: in one winding's arm, or at the star point."""
    shift_mv_degree: Shift = quantity("degree", "Phase shift from hv to mv. Matters only inside a loop", default=0.0)
    shift_lv_degree: Shift = quantity("degree", "Phase shift from hv to lv. Matters only inside a loop", default=0.0)
    max_loading_percent: Positive | None = quantity("%", "Highest loading. Null: unlimited", default=100.0)
    tap: ThreeWindingTap | None = None
    in_service: bool = True


class Load(InputModel):
    """Its powers are those at nominal voltage. What the shares leave of each is constant."""

    id: Id | None = None
    name: Text | None = None
    bus: Id
    p_mw: Number = quantity("MW", "Active power drawn")
    q_mvar: Number = quantity("Mvar", "Reactive power drawn", default=0.0)
    profile: Id | None = None
    """The profile that multiplies both powers."""
    p_impedance_share: Fraction = quantity("1", "Share of `p_mw` that goes with the voltage squared", default=0.0)
    p_current_share: Fraction = quantity("1", "Share of `p_mw` that goes with the voltage", default=0.0)
    q_impedance_share: Fraction = quantity("1", "Share of `q_mvar` that goes with the voltage squared", default=0.0)
    q_current_share: Fraction = quantity("1", "Share of `q_mvar` that goes with the voltage", default=0.0)
    in_service: bool = True
    phases: schema.PowerPhases | None = None

    @property
    def depends_on_voltage(self) -> bool:
        return self.p_impedance_share + self.p_current_share + self.q_impedance_share + self.q_current_share > 0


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
    rated_mw: NonNegative | None = quantity("MW", "Rated output: its size. Absent: `p_mw`", default=None)
    rated_mva: NonNegative | None = quantity("MVA", "Rating, for fault levels. Absent: `rated_mw`", default=None)
    fault_factor: float = quantity(
        "1", "Its fault current over its rated current", default=INVERTER_FAULT_FACTOR, ge=0, le=50
    )
    control: Control | None = None
    """The curves that its inverter follows: a preset's name, or the points."""
    v_pu: GridVoltage | None = quantity(
        "p.u.", "The voltage at which it holds its bus, by reactive power in place of `q_mvar`", default=None
    )
    min_q_mvar: Number | None = quantity("Mvar", "Least fed in to hold `v_pu`. Absent: unlimited", default=None)
    max_q_mvar: Number | None = quantity("Mvar", "Most fed in to hold `v_pu`. Absent: unlimited", default=None)
    rated_mvar: Number | None = quantity("Mvar", "Fed in at `rated_mw`. Absent: at the same power factor", default=None)
    in_service: bool = True
    phases: schema.PowerPhases | None = None

    @property
    def size_mw(self) -> float:
        return max(self.p_mw, 0.0) if self.rated_mw is None else self.rated_mw

    @property
    def rating_mva(self) -> float:
        """A battery that is charging has one too."""
        rated = abs(self.p_mw) if self.rated_mw is None else self.rated_mw
        return rated if self.rated_mva is None else self.rated_mva


class Shunt(InputModel):
    """A constant impedance. A capacitor has a negative `q_mvar`."""

    id: Id | None = None
    name: Text | None = None
    bus: Id
    p_mw: NonNegative = quantity("MW", "Active power drawn at nominal voltage", default=0.0)
    q_mvar: Number = quantity("Mvar", "Reactive power drawn at nominal voltage", default=0.0)
    in_service: bool = True
    phases: schema.ShuntPhases | None = None


class Switch(InputModel):
    """Joins `bus` to another bus, or to one end of a line or of a transformer of either table."""

    id: Id
    name: Text | None = None
    bus: Id
    element_type: Literal["bus", "line", "transformer"] = "bus"
    element: Id
    closed: bool = True
    max_current_a: Positive | None = quantity("A", "Highest current through it. Absent: unlimited", default=None)


class Grid(InputModel):
    """A connection to the upstream network, which holds its bus at a given voltage. Results name it by its bus."""

    id: Id | None = None
    name: Text | None = None
    bus: Id
    v_pu: GridVoltage | list[GridVoltage] = quantity("p.u.", "Voltage: one value, or one per period", default=1.0)
    angle_degree: float = quantity("degree", "Matters only between joined grids", default=0.0, ge=-360, le=360)
    short_circuit_mva: Positive | None = quantity(
        "MVA", "Highest short-circuit power, for fault levels and voltage steps", default=None
    )
    min_short_circuit_mva: Positive | None = quantity("MVA", "Lowest short-circuit power, likewise", default=None)
    r_over_x: float = quantity("1", "Of the impedance behind those powers", default=0.1, ge=0, le=100)
    max_export_mw: NonNegative | list[NonNegative] | None = quantity(
        "MW", "Highest reverse flow: one value, or one per period. Absent: unlimited", default=None
    )
    phases: schema.GridPhases | None = None

    @property
    def has_impedance(self) -> bool:
        """In the load flow, as it may in a network by phase."""
        return bool(self.phases and (self.phases.r_ohm or self.phases.x_ohm or self.phases.x_matrix_ohm))


class Electricity(InputModel):
    buses: list[Bus] = Field(min_length=1)
    lines: list[Line] = []
    transformers: list[Transformer] = []
    three_winding_transformers: list[ThreeWindingTransformer] = []
    switches: list[Switch] = []
    loads: list[Load] = []
    generators: list[Generator] = []
    shunts: list[Shunt] = []
    grids: list[Grid] = Field(min_length=1)
    coordinates: Literal["drawing", "wgs84"] = "drawing"
    """What `x` and `y` are: positions in a drawing, or longitude and latitude."""
    balanced: bool = False
    """Leave the rows' `phases` aside, unless the study asks for them by a plant's `phases` or a limit on unbalance."""
