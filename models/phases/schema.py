"""What a row of `electricity` holds under `phases`. A study with any such row is solved by phase.

A bus has numbered nodes: by custom 1 to 3 for the phases and 4 for a neutral. Node 0 is the earth.
"""

from typing import Annotated, Literal

from pydantic import Field

from hostcap.models.fields import Id, InputModel, NonNegative, Number, Positive, Whole, quantity

MOST_CONDUCTORS = 40
STAR_POINT = 9999  # the one node that never counts as a neutral

NodeNumber = Annotated[Whole, Field(ge=0, le=STAR_POINT)]
Conductors = Annotated[list[NodeNumber | None], Field(min_length=1, max_length=MOST_CONDUCTORS)]
Matrix = Annotated[list[list[Number]], Field(min_length=1, max_length=MOST_CONDUCTORS)]
Shares = Annotated[list[Number], Field(min_length=3, max_length=3)]
Connection = Literal["wye", "delta", "open_delta"]
Pick = Literal["mean", "max", "min"]


class Earthing(InputModel):
    """An impedance from a node to the earth, or to another node of its bus."""

    node: NodeNumber = quantity("node", "Where it begins")
    to_node: NodeNumber = quantity("node", "Where it ends", default=0)
    r_ohm: NonNegative = quantity("ohm", "Resistance")
    x_ohm: Number = quantity("ohm", "Reactance", default=0.0)


class BusPhases(InputModel):
    earthing: list[Earthing] = []


class Coupled(InputModel):
    """The impedance of several conductors: by its zero sequence beside the positive one, or as matrices."""

    r0_ohm: Number | None = quantity("ohm", "Zero-sequence resistance", default=None)
    x0_ohm: Number | None = quantity("ohm", "Zero-sequence reactance", default=None)
    r_matrix_ohm: Matrix | None = quantity("ohm", "Self and mutual resistances, with the earth's return", default=None)
    x_matrix_ohm: Matrix | None = quantity("ohm", "Self and mutual reactances, likewise", default=None)


class LinePhases(Coupled):
    from_nodes: Conductors = quantity(
        "node", "The node of each conductor at `from_bus`. Null where it is open, as at a blown fuse", default=[1, 2, 3]
    )
    to_nodes: Conductors | None = quantity("node", "Likewise at `to_bus`. Absent: the same numbers", default=None)
    b0_us: Number | None = quantity("µS", "Zero-sequence susceptance. Absent: `b_us`", default=None)
    b_matrix_us: Matrix | None = quantity("µS", "Nodal susceptances, half at each end", default=None)


class GridPhases(Coupled):
    """An earthed source behind its impedance."""

    nodes: list[NodeNumber] = quantity(
        "node", "Those of its phases", default=[1, 2, 3], min_length=1, max_length=MOST_CONDUCTORS
    )
    r_ohm: NonNegative = quantity("ohm", "Positive-sequence resistance", default=0.0)
    x_ohm: Number = quantity("ohm", "Positive-sequence reactance", default=0.0)
    v_shares: list[NonNegative] | None = quantity("1", "Multiplies `v_pu`, for each node. Absent: 1", default=None)
    angles_degree: list[Number] | None = quantity(
        "degree", "Adds to `angle_degree`, for each node. Absent: 0, -120 and 120", default=None
    )


class Setting(InputModel):
    """What a regulator aims at, in volts behind its voltage transformer."""

    set_v: Positive = quantity("V", "Middle of the band")
    band_v: Positive = quantity("V", "Whole width of the band")
    r_v: Number = quantity("V", "Line-drop compensation, resistive, at the current `ct_primary_a`", default=0.0)
    x_v: Number = quantity("V", "Line-drop compensation, reactive", default=0.0)
    z_v: Number = quantity("V", "Compensation by the current's magnitude, in place of those two", default=0.0)


class Reverse(Setting):
    """What a regulator does while power flows backwards through it."""

    mode: Literal["source_side", "load_side", "neutral"]
    """Regulate the side that is normally the source, keep to the load side, or run to the neutral tap."""
    threshold_mw: NonNegative = quantity("MW", "Reverse power at which this applies", default=0.1)


class Regulator(Setting):
    """Moves its winding's `tap_pu` until the sensed voltage is inside the band."""

    pt_ratio: Positive = quantity("1", "Ratio of the voltage transformer")
    ct_primary_a: Positive = quantity("A", "Primary rating of the current transformer", default=300.0)
    min_pu: float = quantity("p.u.", "Lowest tap", default=0.9, ge=0.1, le=2)
    max_pu: float = quantity("p.u.", "Highest tap", default=1.1, ge=0.1, le=2)
    step_pu: float = quantity("p.u.", "Size of a step", default=0.00625, ge=1e-5, le=1)
    most_steps: Whole = quantity("step", "Most steps in one move", default=16, ge=1)
    delay_s: NonNegative = quantity("s", "Controls with shorter delays act first", default=15.0)
    sensed_winding: Whole | None = quantity("1", "Counted from 1, which is `hv`. Absent: its own", default=None, ge=1)
    sensed_phase: Whole = quantity("1", "Which of that winding's phases, counted from 1", default=1, ge=1, le=3)
    pick: Literal["max", "min"] | None = None
    """Sense the highest or the lowest phase instead."""
    bus: Id | None = None
    """Sense this bus instead, without line-drop compensation."""
    nodes: list[NodeNumber] = quantity(
        "node", "The two nodes of `bus` that are sensed", default=[1, 0], min_length=2, max_length=2
    )
    limit_v: Positive | None = quantity("V", "Highest voltage at the winding itself", default=None)
    reverse: Reverse | None = None


class Winding(InputModel):
    nodes: list[NodeNumber | None] = quantity(
        "node",
        "A single phase's two ends, a delta's corners, or a wye's phases and then its star point",
        default=[1, 2, 3, 0],
        min_length=2,
        max_length=4,
    )
    connection: Literal["wye", "delta"] = "wye"
    tap_pu: float = quantity("p.u.", "Multiplies the rated voltage", default=1.0, ge=0.1, le=2)
    regulator: Regulator | None = None


class FurtherWinding(Winding):
    """A tertiary, or the second half of a centre-tapped secondary."""

    bus: Id
    vn_kv: Positive = quantity("kV", "Rated voltage")
    r_percent: NonNegative = quantity("%", "Its own resistance, on `sn_mva`", default=0.0)
    x_percent: list[Positive] = quantity("%", "Short-circuit reactance to each winding before it, on `sn_mva`")


class TransformerPhases(InputModel):
    """The row's rated voltages are across the winding of a single-phase unit, and else between phases."""

    hv: Winding
    lv: Winding
    further: list[FurtherWinding] = Field(default=[], max_length=8)
    hv_r_share: float = quantity("1", "The part of `vkr_percent` that lies in `hv`", default=0.5, ge=0, le=1)
    rated: Literal["all", "hv"] = "all"
    """The windings whose phases count for the loading. OpenDSS takes `hv` alone."""
    leading: bool = False
    """Between a wye and a delta, the lower voltage leads by 30 degrees (Dy11). Else it lags (Dy1)."""
    earth_leakage_ppm: Number = quantity(
        "ppm", "Reactive power from each winding to earth, of `sn_mva`. It holds an unearthed one in place", default=1.0
    )


class Connected(InputModel):
    """Equal branches between nodes of one bus, which share the row's power."""

    nodes: list[NodeNumber] = quantity(
        "node",
        "A single branch's two ends, a delta's corners, or a wye's phases and then its star point",
        default=[1, 2, 3, 0],
        min_length=2,
        max_length=MOST_CONDUCTORS,
    )
    connection: Connection = "wye"
    rated_kv: Positive | None = quantity(
        "kV", "Voltage across each branch at which the power is given. Absent: the bus's nominal one", default=None
    )


class PowerPhases(Connected):
    """Of a load or a generator. Voltages are in p.u. of `rated_kv`."""

    model: Literal["power", "current", "impedance", "exponential", "zip", "fixed_reactive"] = "power"
    """What stays constant as the voltage changes, or else the law that the power follows. `fixed_reactive` is
    `power`, but for a reactive part that is its rated impedance outside the band."""
    p_exponent: float = quantity("1", "Of the voltage, for `exponential`", default=0.0, ge=-20, le=20)
    q_exponent: float = quantity("1", "Likewise for the reactive power", default=0.0, ge=-20, le=20)
    p_shares: Shares = quantity("1", "Constant impedance, current and power, for `zip`", default=[0.0, 0.0, 1.0])
    q_shares: Shares = quantity("1", "Likewise for the reactive power", default=[0.0, 0.0, 1.0])
    cutoff_pu: float = quantity("p.u.", "A `zip` load drops out below this", default=0.0, ge=0, le=2)
    v_max_pu: Positive = quantity("p.u.", "Above this it is an impedance", default=10.0)
    v_min_pu: Positive = quantity("p.u.", "Below this its current falls in a line, down to `v_low_pu`", default=0.1)
    v_low_pu: NonNegative = quantity("p.u.", "Below this it is its rated impedance", default=0.0)
    q_profile: Id | None = None
    """The profile of the reactive power, where that differs from `profile`."""
    p_split: list[Number] | None = quantity("1", "Each branch's share of `p_mw`. Absent: equal ones", default=None)
    q_split: list[Number] | None = quantity("1", "Likewise of `q_mvar`", default=None)


class Switching(InputModel):
    """Switches a bank's steps. Voltage thresholds override the others."""

    bus: Id
    """Where it measures."""
    nodes: list[NodeNumber] = quantity(
        "node", "The nodes whose voltages to earth it senses", default=[1], min_length=1, max_length=MOST_CONDUCTORS
    )
    to_node: NodeNumber = quantity("node", "Sense the voltages to this node instead", default=0)
    current_nodes: list[NodeNumber] | None = quantity(
        "node", "The nodes at which it senses the current. Absent: `nodes`", default=None
    )
    pick: Pick = "mean"
    """How several voltages or currents make one."""
    element_type: Literal["line", "transformer"] = "line"
    element: Id | None = None
    """The branch whose current, or whose reactive power in all phases, it senses as they enter from `bus`."""
    on_below_kv: NonNegative | None = quantity("kV", "Adds a step below this voltage", default=None)
    off_above_kv: NonNegative | None = quantity("kV", "Drops a step above this voltage", default=None)
    on_above_a: Number | None = quantity("A", "Adds a step above this current", default=None)
    off_below_a: Number | None = quantity("A", "Drops a step below this current", default=None)
    on_above_mvar: Number | None = quantity("Mvar", "Adds a step above this reactive power", default=None)
    off_below_mvar: Number | None = quantity("Mvar", "Drops a step below this reactive power", default=None)
    on_delay_s: NonNegative = quantity("s", "Controls with shorter delays act first", default=15.0)
    off_delay_s: NonNegative = quantity("s", "Likewise, for dropping a step", default=15.0)


class ShuntPhases(Connected):
    steps: list[Positive] = quantity(
        "1", "The sizes of its steps, in proportion", default=[1.0], min_length=1, max_length=100
    )
    steps_on: Whole | None = quantity("step", "How many are switched on. Absent: all", default=None, ge=0)
    control: Switching | None = None
