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
    """One element as a pi section, seen from its near end. Ratings are per-unit currents."""

    series: complex
    near_shunt: complex
    far_shunt: complex
    near_rating: float
    far_rating: float


@dataclass
class ReducedCircuit:
    nodes: list[ReducedNode] = field(default_factory=list)
    regulators: list[Regulator] = field(default_factory=list)
    current_limits: list[CurrentLimit] = field(default_factory=list)


def tap_ratio(tap: Tap) -> float:
    return 1 + (tap.position - tap.neutral) * tap.step_percent / 100


def reduce_network(network: Network) -> ReducedCircuit:
    circuit = ReducedCircuit([ReducedNode(node.parent, node.vn_kv) for node in network.nodes])
    feeding: dict[int, list[Branch]] = {}
    stubs = []
    for branch in network.branches:
        if branch.start is None or branch.end is None or branch.start == branch.end:
            stubs.append(branch)
        else:
            feeding.setdefault(max(branch.start, branch.end), []).append(branch)
    for child in sorted(feeding):
        _feed(circuit, child, feeding[child])
    for branch in stubs:
        _attach_stub(circuit, branch)
    return circuit


def _feed(circuit: ReducedCircuit, child: int, branches: list[Branch]) -> None:
    nodes = circuit.nodes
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
        _section(branch.nameplate, branch.start == upstream, nodes[near].base_kv, nodes[far].base_kv, regulated)
        for branch in branches
    ]
    impedance = nodes[far].impedance = 1 / sum(section.series for section in sections)
    for branch, (series, near_shunt, far_shunt, near_rating, far_rating) in zip(branches, sections, strict=True):
        nodes[near].branch_shunt += near_shunt
        nodes[far].branch_shunt += far_shunt
        share = series * impedance
        _limit_current(circuit, branch, far, near, share / near_rating, near_shunt / near_rating, near_regulator)
        if near_shunt or far_shunt or branch.windings:
            per_current = (share + far_shunt * impedance) / far_rating
            _limit_current(circuit, branch, far, near, per_current, -far_shunt / far_rating, far_regulator)


def _attach_stub(circuit: ReducedCircuit, branch: Branch) -> None:
    """A branch that is open at one end, or has both ends on one node, is a shunt."""
    start, end = branch.start, branch.end
    node = start if start is not None else end
    assert node is not None
    base_kv = circuit.nodes[node].base_kv
    section = _section(branch.nameplate, start is not None, base_kv, base_kv, regulated=False)
    near, far = section.near_shunt, section.far_shunt
    if start != end:
        near, far = near + section.series * far / (section.series + far), 0j
    circuit.nodes[node].branch_shunt += near + far
    _limit_current(
        circuit, branch, node, node, 0j, max(abs(near) / section.near_rating, abs(far) / section.far_rating), -1
    )


def _limit_current(
    circuit: ReducedCircuit, branch: Branch, node: int, at: int, current: complex, voltage: complex, regulator: int
) -> None:
    if (limit := branch.nameplate.limit) is not None:
        row = CurrentLimit(branch.limit_kind, branch.origin.id, limit, node, at, current, voltage, regulator)
        circuit.current_limits.append(row)


def _winding_kv(plate: Conductor | Windings, forward: bool, regulated: bool) -> tuple[float, float]:
    """The near and far windings' voltages at the fixed tap."""
    if isinstance(plate, Conductor):
        return 1.0, 1.0
    hv, lv, tap = plate.vn_hv_kv, plate.vn_lv_kv, plate.tap
    if tap is not None and not regulated:
        hv, lv = (hv * tap_ratio(tap), lv) if tap.side == "hv" else (hv, lv * tap_ratio(tap))
    return (hv, lv) if forward else (lv, hv)


def _section(
    plate: Conductor | Windings, forward: bool, near_kv: float, far_kv: float, regulated: bool
) -> PiAdmittances:
    near_winding, far_winding = _winding_kv(plate, forward, regulated)
    near, far = near_kv / near_winding, far_kv / far_winding
    if isinstance(plate, Conductor):
        series, shunt = 1 / plate.impedance_ohm, plate.shunt_us / 2e6
        near_rating = far_rating = (plate.limit or math.inf) * math.sqrt(3) / 1e3
    else:
        reactance = math.sqrt(max(plate.vk_percent**2 - plate.vkr_percent**2, 0))
        series = 100 * plate.sn_mva / complex(plate.vkr_percent, reactance)
        iron, no_load = plate.pfe_kw / 1e3, plate.i0_percent / 100 * plate.sn_mva
        shunt = complex(iron, -math.sqrt(max(no_load**2 - iron**2, 0))) / 2
        rating = plate.sn_mva * (plate.limit or math.inf) / 100
        near_rating, far_rating = rating / plate.vn_hv_kv, rating / plate.vn_lv_kv
        if not forward:
            near_rating, far_rating = far_rating, near_rating
    return PiAdmittances(
        series=series * near * far,
        near_shunt=(series * (near - far) + shunt * near) * near,
        far_shunt=(series * (far - near) + shunt * far) * far,
        near_rating=near_rating * near_kv,
        far_rating=far_rating * far_kv,
    )
