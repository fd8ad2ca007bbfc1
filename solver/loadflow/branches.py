"""Lines and transformers as one kind of element, in per unit of 1 MVA and the buses' nominal voltages.

Each is an ideal transformer at its start, followed by a pi section.
"""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostcap.models.network import Branch, Conductor, Windings
from hostcap.models.timeline import Floats

Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]


class Section(NamedTuple):
    impedance: complex
    half_shunt: complex
    ratio: complex
    start_scale: float  # from per-unit current to the unit of `limit`: A for a line, % for a transformer
    end_scale: float  # either is 0 at a star point
    limit: float


def section(branch: Branch, vn_kv: Mapping[str, float], position: int | None = None) -> Section:
    """The branch's parameters, at its present tap position unless another is given."""
    plate, start_kv, end_kv = branch.nameplate, vn_kv[branch.buses[0]], vn_kv[branch.buses[1]]
    if isinstance(plate, Conductor):
        return _line_section(plate, start_kv, end_kv)
    return _transformer_section(plate, start_kv, end_kv, position)


def _line_section(line: Conductor, start_kv: float, end_kv: float) -> Section:
    base_ohm = end_kv**2
    return Section(
        line.impedance_ohm / base_ohm,
        line.shunt_us * 0.5e-6 * base_ohm,
        end_kv / start_kv,
        1e3 / (math.sqrt(3) * start_kv),
        1e3 / (math.sqrt(3) * end_kv),
        line.limit or math.inf,
    )


def _transformer_section(unit: Windings, start_kv: float, end_kv: float, position: int | None) -> Section:
    tapped_kv = {"hv": unit.vn_hv_kv, "lv": unit.vn_lv_kv}
    if tap := unit.tap:
        steps = (tap.position if position is None else position) - tap.neutral
        tapped_kv[tap.side] *= 1 + steps * tap.step_percent / 100
    own_base = (tapped_kv["lv"] / end_kv) ** 2 / unit.sn_mva
    iron = unit.pfe_kw / 1e3 / unit.sn_mva
    reactance = math.copysign(_other_leg(unit.vk_percent, unit.vkr_percent), unit.vk_percent)
    return Section(
        complex(unit.vkr_percent, reactance) / 100 * own_base,
        complex(iron, -_other_leg(unit.i0_percent / 100, iron)) / 2 / own_base,
        cmath.rect(tapped_kv["hv"] / start_kv * end_kv / tapped_kv["lv"], math.radians(unit.shift_degree)),
        100 * unit.vn_hv_kv / start_kv / unit.sn_mva * unit.terminals[0],
        100 * unit.vn_lv_kv / end_kv / unit.sn_mva * unit.terminals[1],
        unit.limit or math.inf,
    )


def _other_leg(hypotenuse: float, leg: float) -> float:
    return math.sqrt(max(hypotenuse**2 - leg**2, 0.0))


@dataclass(frozen=True)
class Branches:
    """The fields of `Section` as arrays with a row per branch, and the nodes at both ends."""

    start: Indices
    end: Indices
    impedance: Complexes
    half_shunt: Complexes
    ratio: Complexes
    start_scale: Floats
    end_scale: Floats
    limit: Floats

    @classmethod
    def of(cls, start: Indices, end: Indices, sections: list[Section]) -> "Branches":
        columns = np.array(sections, complex).reshape(-1, len(Section._fields)).T.copy()
        return cls(start, end, *columns[:3], *columns[3:].real)

    def flows(self, voltage: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """The currents into the starts and the ends, and the complex losses, for voltages of (nodes, periods)."""
        ratio, shunt, impedance = self.ratio[:, None], self.half_shunt[:, None], self.impedance[:, None]
        near, far = voltage[self.start] * (1 / ratio), voltage[self.end]
        through = (near - far) * (1 / impedance)
        # Taken from the currents: the difference of the powers at both ends would drown in rounding on a short line.
        loss = impedance * squared(through) + shunt.conj() * (squared(near) + squared(far))
        return (through + shunt * near) * (1 / ratio.conj()), shunt * far - through, loss


def squared(values: Complexes) -> Floats:
    """The squared magnitudes."""
    return values.real**2 + values.imag**2


def as_span(columns: Indices) -> Indices | slice:
    """A slice where they follow each other, which NumPy copies several times faster."""
    in_turn = len(columns) > 1 and bool((np.diff(columns) == 1).all())
    return slice(columns[0], columns[-1] + 1) if in_turn else columns


def window(values: Complexes, rows: Indices, columns: Indices) -> Complexes:
    """As by `np.ix_`, which is slow on a year of a large network."""
    if isinstance(span := as_span(columns), slice):
        return values[rows, span]
    if values.flags.c_contiguous:
        return np.asarray(values.take(rows[:, None].astype(np.intp) * values.shape[1] + columns))
    return values[np.ix_(rows, columns)]
