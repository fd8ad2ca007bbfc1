"""What a limit must provide to serve flows, the verification of an optimum, and maps."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple, Self

import numpy as np

from hostcap.models.catalogue import LimitKind
from hostcap.models.rule_sets import rules_of
from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.solver.criteria.circles import Allowance, Family
from hostcap.solver.flows import Circuit, LoadFlow, State
from hostcap.solver.loadflow import Added
from hostcap.solver.loadflow.branches import Indices
from hostcap.solver.loadflow.terminals import Terminals


class Check(NamedTuple):
    """One kind of limit. The arrays have a row per element and a column per column of the state."""

    kind: LimitKind
    elements: list[str]
    value: Floats
    limit: Floats  # may be a single column
    excess: Floats  # positive where the limit is broken


class Elsewhere(NamedTuple):
    """A criterion on another circuit, with that circuit's load flow and base case."""

    flow: LoadFlow
    base: State
    criterion: "Criterion"
    sites: Indices  # there, by site here


class Criterion(ABC):
    """A family of limits on one circuit. The amounts below are in the unit of its `excess`."""

    rounding: ClassVar[float]
    """The noise of a load flow. A limit that is nearer than this is reached."""
    negligible: ClassVar[float]
    """A limit that is already reached or broken counts only against a plant that worsens it by more than this."""
    negligible_rule: ClassVar[str] = ""
    """The field of `criteria` that sets another amount."""
    limits_load: ClassVar[bool] = True
    """Whether it applies to extra load, as well as to plants."""
    absent: ClassVar[str] = "The study has no such limit."
    """Why a map has no value under it, where it does not apply."""

    def __init__(self, study: Study, circuit: Circuit, whole: Study | None = None) -> None:
        """`whole` is the study with all its planning cases, where `study` is one of them."""
        self.study, self.circuit, self.whole, self.rules = study, circuit, whole or study, rules_of(study)
        granted = getattr(self.rules, self.negligible_rule, None)
        self.allowance = Allowance(self.rounding, granted or self.negligible, granted is not None)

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

    def elsewhere(self, base: State) -> Elsewhere | None:
        """Where it has a fast form, if that takes another circuit."""
        return None

    def for_level(self, low: bool) -> Self | None:
        """The limits that a plant at low voltage, or above it, can meet. None if there are none."""
        return self


class OnSize(Criterion):
    """Limits on what is connected, whatever it feeds in. Their excess goes in a straight line with the plant's size."""

    limits_load = False

    @abstractmethod
    def check_size(self, added: Added | None) -> Iterator[Check]:
        """With a column for each plant, or a single one without any."""

    def check(self, state: State, before: State | None) -> Iterator[Check]:
        for check in self.check_size(state.added):
            shape = len(check.elements), len(state.periods)
            yield check._replace(value=np.broadcast_to(check.value, shape), excess=np.broadcast_to(check.excess, shape))
