"""The pressure levels of a gas network, and the gas that flows in it."""

from dataclasses import dataclass
from typing import NamedTuple

from hostcap.models.graph import parts
from hostcap.models.pipes import LOW_PRESSURE_MBAR, Gas, GasRegulator, GasSource

HYDROGEN_MJ_M3, HYDROGEN_GRAVITY = 12.1, 0.0696  # its gross calorific value, and its density over that of air


@dataclass(frozen=True)
class Level:
    """Nodes that pipes join, with the sources and regulators that hold their pressure."""

    nodes: list[str]
    holders: list[GasSource | GasRegulator]
    top: GasSource | GasRegulator  # the holder with the highest pressure
    p_min_mbar: float
    p_max_mbar: float
    colebrook: bool  # else the low-pressure law

    @property
    def size(self) -> float:
        """Its pressure in multiples of the highest low pressure, and at least 1. Rounding errors grow with it."""
        return max(1.0, self.top.pressure_mbar / LOW_PRESSURE_MBAR)


class Blend(NamedTuple):
    calorific_value_mj_m3: float
    specific_gravity: float
    hydrogen_energy_share: float


def gas_levels(gas: Gas) -> list[Level]:
    """The highest first, so that a regulator leads to a later one. What nothing feeds is in none."""
    found = parts((node.id for node in gas.nodes), ((pipe.from_node, pipe.to_node) for pipe in gas.pipes))
    part_of = {node: number for number, part in enumerate(found) for node in part}
    held: dict[int, list[GasSource | GasRegulator]] = {}
    for holder in gas.holders:
        if holder.node in part_of:
            held.setdefault(part_of[holder.node], []).append(holder)
    levels = []
    for number, holders in held.items():
        top = max(holders, key=lambda holder: holder.pressure_mbar)
        low = max((h.p_min_mbar for h in holders if h.p_min_mbar is not None), default=gas.p_min_mbar)
        high = min((h.p_max_mbar for h in holders if h.p_max_mbar is not None), default=gas.p_max_mbar)
        colebrook = gas.friction == "colebrook" or top.pressure_mbar > LOW_PRESSURE_MBAR
        levels.append(Level(found[number], holders, top, low, high, colebrook))
    return sorted(levels, key=lambda level: -level.top.pressure_mbar)


def least_pressures(gas: Gas, levels: list[Level]) -> dict[str, float]:
    """By node: its level's limit, or what a regulator needs at its inlet there."""
    least = {node: level.p_min_mbar for level in levels for node in level.nodes}
    for unit in gas.regulators:
        least[unit.from_node] = max(least[unit.from_node], unit.pressure_mbar + unit.min_drop_mbar)
    return least


def richest_blend(gas: Gas) -> Blend:
    """The gas with all the hydrogen that it may hold. Pressures are found for it, as it needs the most for a MW."""
    share = gas.max_hydrogen_share or 0.0
    energy = share * HYDROGEN_MJ_M3 + (1 - share) * gas.calorific_value_mj_m3
    gravity = share * HYDROGEN_GRAVITY + (1 - share) * gas.specific_gravity
    return Blend(energy, gravity, share * HYDROGEN_MJ_M3 / energy)
