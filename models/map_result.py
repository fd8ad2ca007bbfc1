"""The parts of `map` and `flow` results."""

from hostcap.models.catalogue import MAP_CRITERIA, LimitKind
from hostcap.models.fields import OutputModel, output_fields, quantity
from hostcap.models.findings import Finding
from hostcap.models.optimum_result import RATED_MEANING


class BaseCase(OutputModel):
    """The network as it stands, over all periods and planning cases."""

    load_mw: float = quantity("MW", "Load in the period of highest load")
    loss_mw: float | None = quantity("MW", "Loss in lines and transformers in that period. Null: no load flow solution")
    v_min_pu: float | None = quantity("p.u.", "Lowest voltage in any period. Null likewise")
    v_max_pu: float | None = quantity("p.u.", "Highest voltage in any period. Null likewise")
    violations: list[Finding]


class FaultLevel(OutputModel):
    """The initial current of a short circuit on all the bus's phases, over all planning cases."""

    bus: str
    max_ka: float = quantity("kA", "Highest, with the generators")
    min_ka: float | None = quantity("kA", "Lowest, without them. Null unless each grid has `min_short_circuit_mva`")


class BindingLimit(OutputModel):
    kind: LimitKind
    element: str
    period: int = quantity("period", "Counted from 0")
    time: str | None = None
    """When that period begins, in ISO 8601. Null unless the study has a `start`."""
    case: str | None = None
    """The planning case. Null without cases."""


# The default lets a result open that was stored before its criterion was added.
_BY_LIMIT = {
    name: (float | None, quantity("MW", criterion.meaning, default=None)) for name, criterion in MAP_CRITERIA.items()
}


class ByLimit(output_fields(_BY_LIMIT)):  # type: ignore[misc]
    """The capacity under each criterion on its own. Null where `reasons` says why."""


class MapVerification(OutputModel):
    """The replay of the capacities on an independent AC load flow."""

    passed: bool
    """Whether every row that was replayed holds as it is reported. False if any is withheld."""
    buses_checked: int = quantity("bus", "Rows replayed")
    buses_corrected: int = quantity("bus", "Rows that failed, and were sized again on that load flow", default=0)
    buses_withheld: int = quantity("bus", "Rows that failed and have no values", default=0)
    load_flows: int = quantity("1", "Load flows in the replay", default=0)


class BusCapacity(OutputModel):
    bus: str
    name: str | None = None
    unrated: bool = False
    """Some branch between the bus and the grid has no rating, so the true capacity may be far lower."""
    pv_mw: float | None = quantity("MW", "Largest plant at this bus alone: the most that it ever feeds in")
    pv_rated_mw: float | None = quantity("MW", RATED_MEANING)
    limit: BindingLimit | None
    by_limit: ByLimit
    load_mw: float | None = quantity("MW", "Largest extra load, constant and at power factor 1")
    load_limit: BindingLimit | None
    per_period_mw: list[float | None] | None = quantity(
        "MW", "Power that the bus can feed in during each period. Null unless `map.per_period` is set", default=None
    )
    reason: str | None = None
    """Why `pv_mw` is null, such as a bus that is cut off from every grid."""
    reasons: dict[str, str] = {}
    """Why each other value is null, by its field's name."""
