"""Lowers the energised part of an unbalanced network to numbered nodes and what lies between them.

Like `lower`, it holds connectivity and nameplates only: our load flow and OpenDSS each make their own model from them.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hostcap.models.electricity import SMALLEST_IMPEDANCE_OHM, Generator, Grid, Line, Load, Transformer
from hostcap.models.graph import parts
from hostcap.models.network import Origin, lower
from hostcap.models.phases.nameplates import (
    Coil,
    Complexes,
    branch_pairs,
    coils_of,
    grid_impedance,
    grid_voltages,
    line_matrices,
)
from hostcap.models.phases.schema import Connected, GridPhases, PowerPhases, ShuntPhases
from hostcap.models.study import Study
from hostcap.models.timeline import Floats

EARTH = -1  # in place of a node's index, so that it picks a zero appended to the voltages
Pair = tuple[int, int]

_LEAK_S = 1e-6  # to earth, from conductors that would otherwise have no defined voltage
_OPEN = 10_000  # above any node number of a study


class Section(NamedTuple):
    origin: Origin
    line: Line
    ends: tuple[list[int], list[int]]
    impedance_ohm: Complexes
    susceptance_us: Floats


class Unit(NamedTuple):
    origin: Origin
    transformer: Transformer
    coils: list[Coil]
    ends: list[list[int]]  # the nodes of each coil


class Bank(NamedTuple):
    origin: Origin
    pairs: list[Pair]
    siemens: complex  # of each pair, with all steps on
    phases: ShuntPhases

    @property
    def steps_on(self) -> int:
        return len(self.phases.steps) if self.phases.steps_on is None else self.phases.steps_on

    def at(self, steps_on: int) -> complex:
        return self.siemens * sum(self.phases.steps[:steps_on]) / sum(self.phases.steps)


class Draw(NamedTuple):
    """A load or a generator, or one branch of it if they differ."""

    origin: Origin
    pairs: list[Pair]
    power: complex  # MVA drawn by each pair
    rated_kv: float
    phases: PowerPhases
    profile: str | None
    follows_irradiance: bool


class Supply(NamedTuple):
    origin: Origin
    grid: Grid
    nodes: list[int]
    impedance_ohm: Complexes
    voltage_kv: Complexes  # at a `v_pu` of 1


def _shares(load: Load) -> dict[str, list[float]]:
    """Of a load whose row gives its dependence on the voltage."""
    parts = {power: [getattr(load, f"{power}_{law}_share") for law in ("impedance", "current")] for power in "pq"}
    return {f"{power}_shares": [*own, 1 - sum(own)] for power, own in parts.items()}


class Wiring:
    """A node is a conductor of a busbar, which is a node of `lower`. Each open end of a conductor is one more."""

    def __init__(self, study: Study) -> None:
        self.network = network = lower(study)
        self.index: dict[Pair, int] = {}  # by busbar and node number
        self.busbar_kv = [node.vn_kv for node in network.nodes]
        self.broken: list[Pair] = []  # the two sides of each opening
        electricity = study.electricity
        self._opened = {(s.element_type, s.element, s.bus) for s in electricity.switches if not s.closed}
        self.supplies = [self._supply(origin, grid) for origin, _, grid in network.sources]
        energised = {(branch.origin.table, branch.origin.index): branch.origin for branch in network.branches}
        self.sections = [self._section(o, electricity.lines[o.index]) for o in energised.values() if o.table == "lines"]
        self.units = [
            self._unit(origin, electricity.transformers[origin.index])
            for origin in energised.values()
            if origin.table == "transformers"
        ]
        self.ties = list(self._earthing())  # constant admittances, in siemens
        self.banks = list(self._banks())
        self.draws = [*self._draws("loads", electricity.loads), *self._draws("generators", electricity.generators)]
        self.ties += [((node, EARTH), complex(_LEAK_S)) for node in self._floating()]
        self._keys = list(self.index)
        self.base_kv: Floats = np.array([self.busbar_kv[busbar] for busbar, _ in self.index]) / math.sqrt(3)

    def find(self, bus: str, number: int) -> int:
        """A node's index. One that is not energised is at the earth's voltage."""
        return self.index.get((self.network.node_of.get(bus, -1), number), EARTH)

    def is_named(self, node: int) -> bool:
        """Whether it is a node of a bus, and no open end."""
        busbar, number = self._keys[node]
        return number < _OPEN and busbar < len(self.network.nodes)

    def named(self) -> Iterator[tuple[str, int, int]]:
        """The bus, number and index of each node of each energised bus, in the study's order."""
        by_busbar: dict[int, list[Pair]] = {}
        for (busbar, number), index in sorted(self.index.items()):
            if number < _OPEN:
                by_busbar.setdefault(busbar, []).append((number, index))
        for bus in self.network.electricity.buses:
            yield from ((bus.id, *node) for node in by_busbar.get(self.network.node_of.get(bus.id, -1), ()))

    def conductors(self) -> Iterator[Pair]:
        """The two ends of each conductor of each line."""
        return (pair for section in self.sections for pair in zip(*section.ends, strict=True))

    def _node(self, busbar: int, number: int | None) -> int:
        if number == 0:
            return EARTH
        return self.index.setdefault((busbar, _OPEN + len(self.index) if number is None else number), len(self.index))

    def _end(self, bus: str, numbers: Sequence[int | None], opened: int = 0) -> list[int]:
        """The nodes of an element's end, whose first `opened` conductors a switch holds open."""
        if (busbar := self.network.node_of.get(bus)) is None:
            self.busbar_kv.append(self.network.vn_kv[bus])
            busbar = len(self.busbar_kv) - 1
        nodes = [self._node(busbar, None if place < opened else number) for place, number in enumerate(numbers)]
        self.broken += [(node, self._node(busbar, n)) for node, n in zip(nodes[:opened], numbers, strict=False) if n]
        return nodes

    def _supply(self, origin: Origin, grid: Grid) -> Supply:
        phases, vn_kv = grid.phases or GridPhases(), self.network.vn_kv[grid.bus]
        nodes = self._end(grid.bus, phases.nodes)
        return Supply(origin, grid, nodes, grid_impedance(phases, vn_kv), grid_voltages(grid, phases, vn_kv))

    def _section(self, origin: Origin, line: Line) -> Section:
        assert line.phases
        numbers = line.phases.from_nodes, line.phases.to_nodes or line.phases.from_nodes
        start, end = (
            self._end(bus, own, len(own) * (("line", line.id, bus) in self._opened))
            for bus, own in zip((line.from_bus, line.to_bus), numbers, strict=True)
        )
        return Section(origin, line, (start, end), *line_matrices(line, line.phases))

    def _unit(self, origin: Origin, unit: Transformer) -> Unit:
        coils = coils_of(unit)
        ends = []
        for coil in coils:  # a switch leaves a star point where it is
            live = len(coil.winding.nodes) - (coil.winding.connection == "wye" and len(coil.winding.nodes) > 2)
            ends.append(
                self._end(coil.bus, coil.winding.nodes, live * (("transformer", unit.id, coil.bus) in self._opened))
            )
        return Unit(origin, unit, coils, ends)

    def _earthing(self) -> Iterator[tuple[Pair, complex]]:
        for bus in self.network.electricity.buses:
            for tie in bus.phases.earthing if bus.phases and bus.id in self.network.node_of else ():
                first, second = self._end(bus.id, (tie.node, tie.to_node))
                ohm = complex(tie.r_ohm, tie.x_ohm)
                yield (first, second), 1 / (ohm if abs(ohm) > SMALLEST_IMPEDANCE_OHM else SMALLEST_IMPEDANCE_OHM + 0j)

    def _connect(self, bus: str, phases: Connected) -> tuple[list[Pair], float]:
        """The pairs of nodes, and the rated voltage across each."""
        between_phases = phases.connection != "wye" or (len(phases.nodes) == 2 and set(phases.nodes) <= {1, 2, 3})
        rated_kv = phases.rated_kv or self.network.vn_kv[bus] / (1 if between_phases else math.sqrt(3))
        return branch_pairs(self._end(bus, phases.nodes), phases.connection), rated_kv

    def _banks(self) -> Iterator[Bank]:
        for index, shunt in enumerate(self.network.electricity.shunts):
            if shunt.in_service and shunt.bus in self.network.node_of:
                phases = shunt.phases or ShuntPhases()
                pairs, rated_kv = self._connect(shunt.bus, phases)
                siemens = complex(shunt.p_mw, -shunt.q_mvar) / len(pairs) / rated_kv**2
                yield Bank(Origin("shunts", index, shunt.id or shunt.bus), pairs, siemens, phases)

    def _draws(self, table: str, rows: Iterable[Load | Generator]) -> Iterator[Draw]:
        for index, row in enumerate(rows):
            if row.in_service and row.bus in self.network.node_of:
                phases, generates = row.phases or PowerPhases(), isinstance(row, Generator)
                pairs, rated_kv = self._connect(row.bus, phases)
                if isinstance(row, Load) and row.depends_on_voltage:
                    phases = phases.model_copy(update={"model": "zip", **_shares(row)})
                equal, origin = [1 / len(pairs)] * len(pairs), Origin(table, index, row.id or row.bus)
                sunny = isinstance(row, Generator) and row.follows_irradiance
                splits = zip(pairs, phases.p_split or equal, phases.q_split or equal, strict=True)
                groups = [([pair], p, q) for pair, p, q in splits]
                for own, p, q in groups if phases.p_split or phases.q_split else [(pairs, equal[0], equal[0])]:
                    power = complex(p * row.p_mw, q * row.q_mvar) * (-1 if generates else 1)
                    yield Draw(origin, own, power, rated_kv, phases, row.profile, sunny)

    def _floating(self) -> list[int]:
        """The nodes that only loads, capacitors or a line's charging hold, or nothing at all."""
        links = [*self.conductors(), *(pair for pair, _ in self.ties)]
        links += [(node, EARTH) for supply in self.supplies for node in supply.nodes]
        for unit in self.units:
            leaks = [EARTH] if unit.transformer.phases and unit.transformer.phases.earth_leakage_ppm else []
            links += [(nodes[0], node) for nodes in unit.ends for node in (*nodes[1:], *leaks)]
        for section in self.sections:
            charged = section.susceptance_us.sum(axis=1) > _LEAK_S * 1e6
            links += [(node, EARTH) for node, held in zip(section.ends[0], charged.tolist(), strict=True) if held]
        return [part[0] for part in parts([EARTH, *range(len(self.index))], links)[1:]]
