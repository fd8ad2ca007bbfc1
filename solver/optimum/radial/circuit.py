"""Reduces a radial network to one series impedance and one shunt per node, in per unit on 1 MVA.

Each node's voltage base follows the transformers' ratios, so fixed ratios vanish. Parallel branches become one pi
section. An on-load tap changer becomes an extra node without impedance, whose voltage ratio is a decision.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from hostcap.models.catalogue import LimitKind
from hostcap.models.electricity import Tap
from hostcap.models.network import Branch, Conductor, Network, Windings

_MVA_PER_KV_A = math.sqrt(3) / 1e3


@dataclass
class ReducedNode:
    parent: int
    base_kv: float
    impedance: complex = 0j  # towards the parent
    branch_shunt: complex = 0j  # admittance of charging and magnetising, whose active power counts as loss


class Regulator(NamedTuple):
    """An on-load tap changer: v[node] = v[parent] · ratio ** exponent, in squared voltages."""

    node: int
    exponent: int
    tap: Tap
    transformers: list[str]


class CurrentLimit(NamedTuple):
    """A rated current: (per_current · I[node] + per_voltage · V[voltage_node]) is its share of the limit."""

    kind: LimitKind
    element: str
    limit: float
    node: int
    voltage_node: int
    per_current: complex
    per_voltage: complex
    regulator: int  # the regulator whose ratio multiplies the limit, or -1


class PiAdmittances(NamedTuple):
    """One element as a pi section, seen from its near end."""

    series: complex
    near_shunt: complex
    far_shunt: complex


class Rating(NamedTuple):
    """A limit on the current at one end of a branch."""

    kind: LimitKind
    element: str
    limit: float
    at_start: bool
    mva_per_kv: float  # that current, times √3


@dataclass
class ReducedCircuit:
    nodes: list[ReducedNode] = field(default_factory=list)
    regulators: list[Regulator] = field(default_factory=list)
    current_limits: list[CurrentLimit] = field(default_factory=list)


def tap_ratio(tap: Tap) -> float:
    return 1 + (tap.position - tap.neutral) * tap.step_percent / 100


def reduce_network(network: Network) -> ReducedCircuit:
    circuit = ReducedCircuit([ReducedNode(node.parent, node.vn_kv) for node in network.nodes])
    feeding: dict[int, list[tuple[Branch, list[Rating]]]] = {}
    stubs = []
    for branch, ratings in zip(network.branches, branch_ratings(network), strict=True):
        if branch.start is None or branch.end is None or branch.start == branch.end:
            stubs.append((branch, ratings))
        else:
            feeding.setdefault(max(branch.start, branch.end), []).append((branch, ratings))
    for child in sorted(feeding):
        _feed(circuit, child, feeding[child])
    for branch, ratings in stubs:
        _attach_stub(circuit, branch, ratings)
    return circuit


def _feed(circuit: ReducedCircuit, child: int, feeding: list[tuple[Branch, list[Rating]]]) -> None:
    nodes, branches = circuit.nodes, [branch for branch, _ in feeding]
    near, far = nodes[child].parent, child
    first, tap = branches[0].nameplate, branches[0].tap
    forward = branches[0].start == near
    regulated = tap is not None and tap.on_load
    near_kv, far_kv = _winding_kv(first, forward, regulated)
    nodes[child].base_kv = nodes[near].base_kv * far_kv / near_kv

    near_regulator = far_regulator = -1
    if regulated and tap is not None:
        inner, names = len(nodes), [branch.origin.id for branch in branches]
        if (tap.side == "hv") == forward:
            nodes.append(ReducedNode(near, nodes[near].base_kv))
            near, near_regulator = inner, len(circuit.regulators)
            circuit.regulators.append(Regulator(inner, -2, tap, names))
        else:
            nodes.append(ReducedNode(near, nodes[child].base_kv))
            far, far_regulator = inner, len(circuit.regulators)
            circuit.regulators.append(Regulator(child, 2, tap, names))
        nodes[child].parent = inner

    upstream = nodes[near].parent if near_regulator >= 0 else near
    sections = [
        pi_section(branch.nameplate, branch.start == upstream, nodes[near].base_kv, nodes[far].base_kv, regulated)
        for branch in branches
    ]
    impedance = nodes[far].impedance = 1 / sum(section.series for section in sections)
    for (branch, ratings), (series, near_shunt, far_shunt) in zip(feeding, sections, strict=True):
        nodes[near].branch_shunt += near_shunt
        nodes[far].branch_shunt += far_shunt
        share, starts_near = series * impedance, branch.start == upstream
        one_current = not (near_shunt or far_shunt or branch.transforms)
        for kind, element, limit, at_start, mva_per_kv in sorted(ratings, key=lambda r: r.at_start != starts_near):
            if at_start == starts_near:
                rating, regulator = mva_per_kv * nodes[near].base_kv, near_regulator
                terms = share / rating, near_shunt / rating
            elif one_current and kind == branch.limit_kind:
                continue
            else:
                rating, regulator = mva_per_kv * nodes[far].base_kv, far_regulator
                terms = (share + far_shunt * impedance) / rating, -far_shunt / rating
            circuit.current_limits.append(CurrentLimit(kind, element, limit, far, near, *terms, regulator))


def _attach_stub(circuit: ReducedCircuit, branch: Branch, ratings: list[Rating]) -> None:
    """A branch that is open at one end, or has both ends on one node, is a shunt."""
    start, end = branch.start, branch.end
    node = start if start is not None else end
    assert node is not None
    base_kv = circuit.nodes[node].base_kv
    series, near, far = pi_section(branch.nameplate, start is not None, base_kv, base_kv, regulated=False)
    if start != end:
        near, far = near + series * far / (series + far), 0j
    circuit.nodes[node].branch_shunt += near + far
    for kind, element, limit, at_start, mva_per_kv in ratings:
        if drawn := abs(near if at_start == (start is not None) else far) / (mva_per_kv * base_kv):
            circuit.current_limits.append(CurrentLimit(kind, element, limit, node, node, 0j, drawn, -1))


def branch_ratings(network: Network) -> list[list[Rating]]:
    """By branch: its own at each end, and those of its switches."""
    ratings: list[list[Rating]] = []
    for branch in network.branches:
        plate, ends = branch.nameplate, {}
        if isinstance(plate, Windings) and plate.limit:
            sides = zip((True, False), (plate.vn_hv_kv, plate.vn_lv_kv), plate.terminals, strict=True)
            ends = {at_start: plate.sn_mva * plate.limit / 100 / kv for at_start, kv, rated in sides if rated}
        elif plate.limit:
            ends = dict.fromkeys((True, False), plate.limit * _MVA_PER_KV_A)
        ratings.append([Rating(branch.limit_kind, branch.origin.id, plate.limit or 0, *end) for end in ends.items()])
    for origin, row, end, limit in network.end_switches():
        ratings[row].append(Rating("switch_current", origin.id, limit, end == 0, limit * _MVA_PER_KV_A))
    return ratings


def _winding_kv(plate: Conductor | Windings, forward: bool, regulated: bool) -> tuple[float, float]:
    """The near and far windings' voltages at the fixed tap."""
    if isinstance(plate, Conductor):
        return 1.0, 1.0
    hv, lv, tap = plate.vn_hv_kv, plate.vn_lv_kv, plate.tap
    if tap is not None and not regulated:
        hv, lv = (hv * tap_ratio(tap), lv) if tap.side == "hv" else (hv, lv * tap_ratio(tap))
    return (hv, lv) if forward else (lv, hv)


def pi_section(
    plate: Conductor | Windings, forward: bool, near_kv: float, far_kv: float, regulated: bool
) -> PiAdmittances:
    near_winding, far_winding = _winding_kv(plate, forward, regulated)
    near, far = near_kv / near_winding, far_kv / far_winding
    if isinstance(plate, Conductor):
        series, shunt = 1 / plate.impedance_ohm, plate.shunt_us / 2e6
    else:
        reactance = math.copysign(math.sqrt(max(plate.vk_percent**2 - plate.vkr_percent**2, 0)), plate.vk_percent)
        series = 100 * plate.sn_mva / complex(plate.vkr_percent, reactance)
        iron, no_load = plate.pfe_kw / 1e3, plate.i0_percent / 100 * plate.sn_mva
        shunt = complex(iron, -math.sqrt(max(no_load**2 - iron**2, 0))) / 2
    return PiAdmittances(
        series=series * near * far,
        near_shunt=(series * (near - far) + shunt * near) * near,
        far_shunt=(series * (far - near) + shunt * far) * far,
    )
