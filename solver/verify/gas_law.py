"""The law of the pipes in one level of a gas network, in m³/h at 15 °C and 1013.25 mbar.

Each law has a potential of pressure and height, whose difference over a pipe depends on its flow alone.
"""

import numpy as np

from hostcap.models.gas_levels import Level, richest_blend
from hostcap.models.pipes import Gas, GasPipe
from hostcap.models.timeline import Floats
from hostcap.solver.verify.audit import column
from hostcap.solver.verify.darcy import darcy_factor

ATMOSPHERE_MBAR, FREEZING_K, AIR_KG_M3, SCALE_HEIGHT_M = 1013.25, 273.15, 1.225, 8435.0


def resistance(gas: Gas, pipe: GasPipe) -> float:
    """At low pressure: the drop in mbar per (m³/h)²."""
    friction = 0.0044 * (1 + 12 / (0.276 * pipe.diameter_mm))
    return friction * richest_blend(gas).specific_gravity * pipe.length_m / (5.72e-4**2 * pipe.diameter_mm**5)


class LowPressure:
    """Arrays have a row for each of the level's nodes or pipes."""

    def __init__(self, gas: Gas, level: Level, pipes: list[GasPipe]) -> None:
        height = {node.id: node.elevation_m for node in gas.nodes}
        self._datum_m = height[level.top.node]
        self._rise_m = column([height[node] for node in level.nodes]) - self._datum_m
        self._gravity = richest_blend(gas).specific_gravity
        self._buoyancy = (1 - self._gravity) * ATMOSPHERE_MBAR / SCALE_HEIGHT_M * self._rise_m
        self.resistance = np.array([resistance(gas, pipe) for pipe in pipes])

    def potential(self, pressure_mbar: Floats) -> Floats:
        return pressure_mbar - self._buoyancy

    def pressure_mbar(self, potential: Floats) -> Floats:
        return potential + self._buoyancy

    def drop_per_flow(self, size: Floats, pipes: list[int] | slice) -> tuple[Floats, Floats | float]:
        """For flows of shape (periods, pipes); and the power of the flow that the drop goes with."""
        return self.resistance[pipes] * size, 2.0


class Colebrook(LowPressure):
    """Isothermal flow of a gas whose compressibility is Z = 1 + z · P. The potential is ∫ 2 P / Z dP, in mbar²."""

    def __init__(self, gas: Gas, level: Level, pipes: list[GasPipe]) -> None:
        super().__init__(gas, level, pipes)
        self._z, density = gas.compressibility_per_bar / 1000, self._gravity * AIR_KG_M3
        self._ambient = ATMOSPHERE_MBAR * np.exp(-(self._datum_m + self._rise_m) / SCALE_HEIGHT_M)
        held = level.top.pressure_mbar + ATMOSPHERE_MBAR * np.exp(-self._datum_m / SCALE_HEIGHT_M)
        r_times_t = 100 * ATMOSPHERE_MBAR / density * (FREEZING_K + gas.temperature_c) / (FREEZING_K + 15)  # J/kg
        self._barometric = np.exp(9.81 * self._rise_m / (r_times_t * (1 + self._z * held)))
        weight = dict(zip(level.nodes, self._barometric[:, 0], strict=True))
        diameter = np.array([pipe.diameter_mm / 1000 for pipe in pipes])
        length = np.array([pipe.length_m * weight[pipe.from_node] * weight[pipe.to_node] for pipe in pipes])
        kg_s = density / 3600
        self._per_factor = 16 * length * r_times_t * kg_s**2 / (np.pi**2 * diameter**5) / 100**2
        self._reynolds = 4 * kg_s / (np.pi * diameter * gas.viscosity_upa_s * 1e-6)
        self._roughness = np.array([pipe.roughness_mm / pipe.diameter_mm for pipe in pipes])
        self.resistance = 0.025 * self._per_factor  # roughly

    def potential(self, pressure_mbar: Floats) -> Floats:
        return self._integral((pressure_mbar + self._ambient) * self._barometric)

    def pressure_mbar(self, potential: Floats) -> Floats:
        """NaN where even a vacuum would not draw the flow."""
        absolute = np.sqrt(np.where(potential > 0, potential, np.nan))
        for _ in range(5):
            absolute -= (self._integral(absolute) - potential) * (1 + self._z * absolute) / (2 * absolute)
        gauge: Floats = absolute / self._barometric - self._ambient
        return gauge

    def drop_per_flow(self, size: Floats, pipes: list[int] | slice) -> tuple[Floats, Floats | float]:
        reynolds = np.maximum(size * self._reynolds[pipes], 1.0)
        factor, power = darcy_factor(reynolds, self._roughness[pipes])
        return self._per_factor[pipes] * factor * reynolds / self._reynolds[pipes], power

    def _integral(self, absolute: Floats) -> Floats:
        excess = self._z * absolute
        if abs(self._z) < 1e-9:
            return absolute**2 * (1 - 2 * excess / 3)
        integral: Floats = 2 * (excess - np.log1p(excess)) / self._z**2
        return integral
