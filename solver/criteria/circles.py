"""The map's fast form of a limit: a phasor that is linear in the voltages must stay inside a circle, or outside it."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hostcap.models.catalogue import LimitKind
from hostcap.models.timeline import Floats
from hostcap.solver.flows import Circuit, State
from hostcap.solver.loadflow.branches import Complexes, Indices, window


class Standing(NamedTuple):
    """How limits stand in the base case, as arrays of (limits, periods)."""

    phasor: Complexes
    slack: Floats  # how far its magnitude may move towards the limit
    broken: NDArray[np.bool_]  # already, so that the slack is the negligible amount


class Allowance(NamedTuple):
    """How a criterion treats a limit that is already reached or broken, in the unit of its excess."""

    rounding: float = 0.0
    negligible: float = 0.0  # by how much it may get worse
    granted: bool = False  # the study set that amount, so a plant may use it up

    def standing(self, phasor: Complexes, slack: Floats, unit: Floats | float = 1.0) -> Standing:
        """`unit` is the slack that one of the excess stands for."""
        broken = slack <= self.rounding * unit
        return Standing(phasor, np.where(broken, self.negligible * unit, slack), broken & (not self.granted))


@dataclass(frozen=True)
class Family:
    """Limits on one kind of quantity. Each array has a row per limit."""

    kind: NDArray[np.object_]
    element: NDArray[np.object_]
    matrix: Any  # gives the phasors from the voltages of all nodes
    sign: Floats  # 1 for an upper limit on the magnitude, -1 for a lower one
    limit: NDArray[Any]
    in_loop: NDArray[np.bool_]  # a current to which injections add in both directions
    allowance: Allowance

    @classmethod
    def of(
        cls,
        names: list[tuple[LimitKind, str]],
        matrix: Any,
        limit: Any,
        allowance: Allowance | None = None,
        sign: Any = 1.0,
        in_loop: Any = False,
    ) -> Self:
        kind, element = np.array(names, object).reshape(-1, 2).T
        return cls(
            kind,
            element,
            matrix,
            np.full(len(names), sign),
            limit,
            np.full(len(names), in_loop),
            allowance or Allowance(),
        )

    def inside(self, kept: NDArray[np.bool_]) -> Self:
        """The limits that depend on these nodes alone."""
        return self if kept.all() else self.only(np.flatnonzero(abs(self.matrix) @ ~kept == 0))

    def only(self, rows: Indices) -> Self:
        arrays = ("kind", "element", "matrix", "sign", "limit", "in_loop")
        return replace(self, **{name: getattr(self, name)[rows] for name in arrays})

    def standing(self, base: State, periods: Indices) -> Standing:
        raise NotImplementedError

    def _phasor(self, base: State, periods: Indices) -> Complexes:
        nodes = np.unique(self.matrix.indices)
        return np.asarray(self.matrix[:, nodes] @ window(base.voltage, nodes, periods))


class Changes(Family):
    """Limits on the change in a voltage."""

    def standing(self, base: State, periods: Indices) -> Standing:
        phasor, step = self._phasor(base, periods), self.limit[:, None]
        slack = np.where(self.sign[:, None] > 0, step, np.minimum(step, np.abs(phasor)))
        return Standing(phasor, slack, np.zeros(phasor.shape, bool))


def both_ways(circuit: Circuit, nodes: Indices) -> dict[str, Any]:
    """The matrix and the signs for upper limits on the voltages of some nodes, followed by lower ones."""
    matrix = circuit.bus_voltage[np.tile(nodes, 2)]
    return {"matrix": matrix, "sign": np.repeat([1.0, -1.0], len(nodes))}
