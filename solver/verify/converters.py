"""The converters' equations, from their nameplates. The optimiser's conversion matrix is what they are to judge."""

import numpy as np

from hostcap.models.stations import Chp, Converter, ElectricBoiler, GasBoiler, HeatPump, PowerToGas
from hostcap.models.timeline import Floats


def convert(unit: Converter, taken_mw: Floats) -> Floats:
    """The active power, reactive power, gas and heat that the unit feeds in, of shape (4, periods)."""
    electric, gas, heat = np.zeros((3, len(taken_mw)))
    match unit:
        case Chp():
            gas, electric, heat = -taken_mw, unit.electric_efficiency * taken_mw, unit.heat_efficiency * taken_mw
        case ElectricBoiler():
            electric, heat = -taken_mw, unit.efficiency * taken_mw
        case GasBoiler():
            gas, heat = -taken_mw, unit.efficiency * taken_mw
        case PowerToGas():
            electric, gas = -taken_mw, unit.efficiency * taken_mw
        case HeatPump():
            electric, heat = -taken_mw, np.asarray(unit.cop) * taken_mw
        case _:
            raise ValueError(f"The replay has no equations for a {type(unit).__name__}")
    return np.array([electric, unit.mvar_per_mw * taken_mw, gas, heat])
