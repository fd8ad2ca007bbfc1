"""What a limit must provide to serve flows, the verification of an optimum, and maps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from hostcap.models.catalogue import LimitKind
from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.solver.criteria.circles import Family
from hostcap.solver.flows import Circuit, State
from hostcap.solver.loadflow.terminals import Terminals


class Check(NamedTuple):
    """One kind of limit. The arrays have a row per element and a column per column of the state."""

    kind: LimitKind
    elements: list[str]
    value: Floats
    limit: Floats  # may be a single column
    excess: Floats  # positive where the limit is broken


class Criterion(ABC):
    """A family of limits on one circuit. The amounts below are in the unit of its `excess`."""

    rounding: ClassVar[float]
    """The noise of a load flow. A limit that is nearer than this is reached."""
    negligible: ClassVar[float]
    """A limit that is already reached or broken counts only against a plant that worsens it by more than this."""
    limits_load: ClassVar[bool] = True
    """Whether it applies to extra load, as well as to plants."""
    absent: ClassVar[str] = "The study has no such limit."
    """Why a map has no value under it, where it does not apply."""

    def __init__(self, study: Study, circuit: Circuit) -> None:
        self.study, self.circuit = study, circuit

    @property
    def applies(self) -> bool:
        return True

    def tolerance(self, power_mw: float) -> float:
        """How far past the limit a replayed answer may be, given the tolerance on powers. It is no safety margin."""
        return self.rounding

    @abstractmethod
    def check(self, state: State, before: State | None) -> Iterator[Check]:
        """How a state stands. `before` has the same columns without the plant in question, if there is one."""

    def circles(self, terminals: Terminals) -> Family | None:
        """The same limits in the map's fast form. Without it, the map searches with `check` and many load flows."""
        return None
