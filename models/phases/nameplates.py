"""A row and its `phases`, put together as the matrices and windings that they describe."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hostcap.models.electricity import Electricity, Grid, Line, Transformer
from hostcap.models.phases.schema import Connection, Coupled, GridPhases, LinePhases, Winding
from hostcap.models.timeline import Floats

Complexes = NDArray[np.complex128]
T = TypeVar("T")

PHASE_TABLES = ("buses", "lines", "transformers", "loads", "generators", "shunts", "grids")
_IDEAL_PU = 1e-8  # the impedance of a source that has none, on 1 MVA


def by_phase(electricity: Electricity) -> bool:
    """Whether the network is unbalanced, so that no balanced model may stand for it."""
    rows = (row for table in PHASE_TABLES for row in getattr(electricity, table))
    return not electricity.balanced and any(row.phases is not None for row in rows)


def joins_neutrals(phases: LinePhases) -> bool:
    """Such a jumper may join buses of different nominal voltages."""
    return not {1, 2, 3}.intersection((*phases.from_nodes, *(phases.to_nodes or ())))


def branch_pairs(nodes: Sequence[T], connection: Connection, turn: int = 1) -> list[tuple[T, T]]:
    """The two ends of each branch of a wye or a delta. `turn` is -1 for a delta that is wired the other way round."""
    if connection == "wye" or len(nodes) == 2:
        return [(node, nodes[-1]) for node in nodes[:-1]]
    ring = [(node, nodes[(place + turn) % len(nodes)]) for place, node in enumerate(nodes)]
    return ring[:-1] if connection == "open_delta" else ring


def positive_sequence(matrix: NDArray[Any]) -> Any:
    """The mean self term less the mean mutual one, of the first three conductors."""
    phases = matrix[:3, :3]
    count, own = len(phases), phases.trace()
    return own / count - (phases.sum() - own) / max(count * (count - 1), 1)


def _symmetric(count: int, positive: complex, zero: complex) -> NDArray[Any]:
    return np.asarray(np.eye(count) * positive + (zero - positive) / 3)


def _impedance(phases: Coupled, count: int, positive: complex) -> Complexes:
    if phases.r_matrix_ohm and phases.x_matrix_ohm:
        return np.asarray(np.array(phases.r_matrix_ohm) + 1j * np.array(phases.x_matrix_ohm))
    if phases.r0_ohm is None or phases.x0_ohm is None:
        return _symmetric(count, positive, positive)
    return _symmetric(count, positive, complex(phases.r0_ohm, phases.x0_ohm) or positive)


def line_matrices(line: Line, phases: LinePhases) -> tuple[Complexes, Floats]:
    """The series impedance in ohms, and the whole susceptance in µS."""
    count, b0_us = len(phases.from_nodes), line.b_us if phases.b0_us is None else phases.b0_us
    susceptance = np.array(phases.b_matrix_us) if phases.b_matrix_us else _symmetric(count, line.b_us, b0_us)
    return _impedance(phases, count, complex(line.r_ohm, line.x_ohm) or line.impedance_ohm), susceptance


def grid_impedance(phases: GridPhases, vn_kv: float) -> Complexes:
    return _impedance(phases, len(phases.nodes), complex(phases.r_ohm, phases.x_ohm) or 1j * _IDEAL_PU * vn_kv**2)


def grid_voltages(grid: Grid, phases: GridPhases, vn_kv: float) -> Complexes:
    degrees = grid.angle_degree + np.array(phases.angles_degree or -120.0 * np.arange(len(phases.nodes)))
    return np.asarray(vn_kv / math.sqrt(3) * np.array(phases.v_shares or 1.0) * np.exp(1j * np.radians(degrees)))


class Coil(NamedTuple):
    """A winding with its nameplate. Percentages are on the transformer's `sn_mva`."""

    bus: str
    winding: Winding
    vn_kv: float
    tap_pu: float
    r_percent: float
    x_percent: Sequence[float]  # to each winding before it

    @property
    def phase_count(self) -> int:
        return len(branch_pairs(self.winding.nodes, self.winding.connection))

    @property
    def across_kv(self) -> float:
        """The rated voltage across one phase."""
        return self.vn_kv / math.sqrt(3) if self.winding.connection == "wye" and self.phase_count > 1 else self.vn_kv


def coils_of(unit: Transformer) -> list[Coil]:
    phases, tap = unit.phases, unit.tap
    assert phases
    ratio = {"hv": phases.hv.tap_pu, "lv": phases.lv.tap_pu}
    if tap:
        ratio[tap.side] *= 1 + (tap.position - tap.neutral) * tap.step_percent / 100
    hv_r, x = unit.vkr_percent * phases.hv_r_share, math.sqrt(max(unit.vk_percent**2 - unit.vkr_percent**2, 1e-18))
    return [
        Coil(unit.hv_bus, phases.hv, unit.vn_hv_kv, ratio["hv"], hv_r, ()),
        Coil(unit.lv_bus, phases.lv, unit.vn_lv_kv, ratio["lv"], unit.vkr_percent - hv_r, (x,)),
        *(Coil(own.bus, own, own.vn_kv, own.tap_pu, own.r_percent, own.x_percent) for own in phases.further),
    ]


def no_load_percent(unit: Transformer) -> tuple[float, float]:
    """The iron loss and the magnetising current. Both are drawn at the second winding."""
    loss = unit.pfe_kw / unit.sn_mva / 10
    return loss, math.sqrt(max(unit.i0_percent**2 - loss**2, 0))
