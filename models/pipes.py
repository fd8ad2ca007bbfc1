"""The gas and heat networks of a study."""

from pydantic import Field

from hostcap.models.fields import Id, InputModel, NonNegative, Positive, Text, quantity


class Node(InputModel):
    id: Id
    name: Text | None = None
    demand_mw: NonNegative = quantity("MW", "Gas or heat drawn", default=0.0)
    profile: Id | None = None
    """The profile that multiplies the demand."""


class Pipe(InputModel):
    """Carries flow either way. Flows are positive from `from_node` to `to_node`."""

    id: Id
    name: Text | None = None
    from_node: Id
    to_node: Id
    length_m: Positive = quantity("m", "Length")
    diameter_mm: float = quantity("mm", "Inner diameter", ge=1, le=10_000)


class GasSource(InputModel):
    """Holds its node at a given pressure. It delivers gas and never takes any back."""

    node: Id
    pressure_mbar: Positive = quantity("mbar", "Gauge pressure")


class Gas(InputModel):
    """A low-pressure gas network, radial or meshed."""

    nodes: list[Node] = Field(min_length=1)
    pipes: list[Pipe] = []
    sources: list[GasSource] = Field(min_length=1)
    p_min_mbar: NonNegative = quantity("mbar", "Lowest allowed pressure. Not applied at a source")
    p_max_mbar: Positive = quantity("mbar", "Highest allowed pressure. Not applied at a source")
    calorific_value_mj_m3: float = quantity("MJ/m³", "Energy content", default=41.04, ge=1, le=200)
    specific_gravity: float = quantity("1", "Density relative to air", default=0.6048, ge=0.01, le=3)


class Heat(InputModel):
    """A district heating network as a transport model, without temperatures or hydraulics."""

    nodes: list[Node] = Field(min_length=1)
    pipes: list[Pipe] = []
    loss_per_km: NonNegative = quantity("1/km", "Share of the heat entering a pipe that is lost per km")
    max_velocity_m_s: Positive = quantity("m/s", "Highest water velocity")
    delta_t_k: Positive = quantity("K", "Supply temperature minus return temperature")
