"""The parts of `map` and `flow` results."""

from hostcap.models.fields import OutputModel, quantity
from hostcap.models.findings import Finding, LimitKind


class BaseCase(OutputModel):
    """The network as it stands."""

    load_mw: float = quantity("MW", "Load in the period of highest load")
    loss_mw: float | None = quantity("MW", "Loss in lines and transformers in that period. Null: no load flow solution")
    v_min_pu: float | None = quantity("p.u.", "Lowest voltage in any period. Null likewise")
    v_max_pu: float | None = quantity("p.u.", "Highest voltage in any period. Null likewise")
    violations: list[Finding]


class BindingLimit(OutputModel):
    kind: LimitKind
    element: str
    period: int = quantity("period", "Counted from 0")


class ByLimit(OutputModel):
    """The capacity under each criterion on its own. Null where `reasons` says why."""

    voltage: float | None = quantity("MW", "Under the voltage limits")
    thermal: float | None = quantity("MW", "Under line currents and transformer loadings")
    export: float | None = quantity("MW", "Under the export limits")
    voltage_step: float | None = quantity("MW", "Under the limit on the voltage step when the plant trips")


class BusCapacity(OutputModel):
    bus: str
    pv_mw: float | None = quantity("MW", "Largest plant at this bus alone, as output at the highest irradiance")
    pv_rated_mw: float | None = quantity("MW", "The same plant at 1000 W/m²")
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
