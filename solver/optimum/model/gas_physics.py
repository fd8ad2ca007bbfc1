"""The law of gas pipes, drop in potential = f(flow in MW), and the pressure that a potential stands for.

At low pressure the potential is the pressure, and f is equation (8). Else it is the real gas's squared pressure,
∫ 2 P / Z dP, and f is Darcy's. That is scaled to read in mbar around the pressure at which its level is held.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.special import hyp2f1

from hostcap.models.gas_levels import Level, richest_blend
from hostcap.models.pipes import Gas
from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Flags, Indices
from hostcap.solver.hydraulics.friction import friction, reynolds_at

STANDARD_MBAR, STANDARD_K, AIR_KG_M3, GRAVITY_M_S2 = 1013.25, 288.15, 1.225, 9.81
AIR_COLUMN_M = 8435.0  # over which the atmosphere's pressure falls by the factor e


class Potentials:
    """Of the nodes, as columns."""

    def __init__(self, gas: Gas, levels: list[Level]) -> None:
        level_of = {node: level for level in levels for node in level.nodes}
        height = {node.id: node.elevation_m for node in gas.nodes}
        own = [level_of[node.id] for node in gas.nodes]
        gravity, self._z = richest_blend(gas).specific_gravity, gas.compressibility_per_bar / 1e3
        self.colebrook: Flags = np.array([[level.colebrook] for level in own])
        datum = np.array([[height[level.top.node]] for level in own])
        rise = np.array(list(height.values()))[:, None] - datum
        self._ambient = STANDARD_MBAR * np.exp(-(datum + rise) / AIR_COLUMN_M)
        self._top = np.array([[level.top.pressure_mbar] for level in own]) + STANDARD_MBAR * np.exp(
            -datum / AIR_COLUMN_M
        )
        self.per_mbar: Floats = 2 * self._top / (1 + self._z * self._top)  # of the squared pressure
        per_pa = gravity * AIR_KG_M3 * STANDARD_K / (100 * STANDARD_MBAR * (273.15 + gas.temperature_c))  # density
        # The pressure at the datum over that at the node, in gas at rest; and what light gas gains at low pressure.
        self.to_datum: Floats = np.exp(GRAVITY_M_S2 * rise * per_pa / (1 + self._z * self._top))
        self._lift = (1 - gravity) * STANDARD_MBAR * rise / AIR_COLUMN_M

    def at(self, pressure_mbar: Floats) -> Floats:
        squared = self._squared(self._absolute(pressure_mbar)) - self._squared(self._top)
        return np.where(self.colebrook, squared / self.per_mbar, pressure_mbar - self._lift)

    def slope(self, pressure_mbar: Floats) -> Floats:
        absolute = self._absolute(pressure_mbar)
        return np.where(self.colebrook, 2 * absolute * self.to_datum / (1 + self._z * absolute) / self.per_mbar, 1.0)

    def _absolute(self, pressure_mbar: Floats) -> Floats:
        """A limit at twice the highest pressure held is out of reach, and Z may be out of its range beyond it."""
        absolute: Floats = (pressure_mbar + self._ambient) * self.to_datum
        return absolute.clip(max=np.maximum(2 * self._top, 1e5))

    def _squared(self, absolute: Floats) -> Floats:
        squared: Floats = absolute**2 * hyp2f1(1, 2, 3, -self._z * absolute)
        return squared


@dataclass(frozen=True)
class PipeLaw:
    """Of some pipes. Its arrays broadcast against their flows."""

    colebrook: Flags
    resistance: Floats  # the drop per MW², and with Colebrook's friction per λ too
    reynolds_per_mw: Floats
    relative_roughness: Floats

    @classmethod
    def of(cls, gas: Gas, potentials: Potentials, start: Indices, end: Indices) -> Self:
        rows = [(pipe.length_m, pipe.diameter_mm, pipe.roughness_mm) for pipe in gas.pipes]
        length, diameter_mm, roughness = np.array(rows).reshape(-1, 3).T[:, :, None]
        energy, gravity, _ = richest_blend(gas)
        per_volume = 0.0044 * (1 + 12 / (0.276 * diameter_mm)) * gravity * length / (5.72e-4**2 * diameter_mm**5)
        diameter, density, colebrook = diameter_mm / 1e3, gravity * AIR_KG_M3, potentials.colebrook[start]
        flux = density / energy / (np.pi * diameter**2 / 4)  # kg/(s·m²) per MW
        # Δ(P²) = λ · L / D · flux² · P_n · T / (ρ_n · T_n), in Pa²
        squared = (
            length / diameter * flux**2 * 100 * STANDARD_MBAR * (273.15 + gas.temperature_c) / STANDARD_K / density
        )
        darcy = squared / 1e4 * potentials.to_datum[start] * potentials.to_datum[end] / potentials.per_mbar[start]
        resistance = np.where(colebrook, darcy, per_volume * (3600 / energy) ** 2)  # by (15)
        return cls(colebrook, resistance, flux * diameter / (gas.viscosity_upa_s / 1e6), roughness / diameter_mm)

    def __getitem__(self, pipes: Indices | Flags) -> Self:
        return type(self)(*(getattr(self, field.name)[pipes] for field in fields(self)))

    def drop(self, flow: Floats) -> Floats:
        """Equations (8) and (10). It is convex in a positive flow."""
        return self._per_flow(np.abs(flow))[0] * flow

    def slope(self, flow: Floats) -> Floats:
        per_flow, power = self._per_flow(np.abs(flow))
        return per_flow * power

    def curvature(self, flow: Floats) -> Floats:
        per_flow, power = self._per_flow(np.abs(flow))
        return np.divide(per_flow * power * (power - 1), flow, out=np.zeros_like(per_flow), where=flow != 0)

    def flow_at(self, drop: Floats) -> Floats:
        square = drop / self.resistance
        darcy = reynolds_at(square * self.reynolds_per_mw**2, self.relative_roughness) / self.reynolds_per_mw
        return np.where(self.colebrook, darcy, np.sqrt(square))

    def _per_flow(self, size: Floats) -> tuple[Floats, Floats | float]:
        """The drop over the flow, and the power of the flow that the drop goes with."""
        if not self.colebrook.any():
            return self.resistance * size, 2.0
        factor, power = friction(size * self.reynolds_per_mw, self.relative_roughness * self.colebrook)
        per_flow = self.resistance * np.where(self.colebrook, factor / self.reynolds_per_mw, size)
        return per_flow, np.where(self.colebrook, power, 2.0)
