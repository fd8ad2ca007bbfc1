"""How far past a limit a replayed answer may be. These cover rounding in the solvers and are no safety margin.

Each criterion on the electric network states its own.
"""

GAS_PRESSURE_MBAR = 1e-3  # up to 200 mbar. Above, it is the same share of the pressure
TEMPERATURE_K = 1e-3
VELOCITY_SHARE = 1e-5  # of the highest velocity
POWER_MW = 1e-6  # export, gas backflow, heat and every device; also in Mvar and MVA, and per hour for stored energy
POWER_SHARE = 1e-7  # of the network's size, which takes over from POWER_MW above 10 MW


def power_mw(network_size_mw: float) -> float:
    """The tolerance on powers, given the largest total power that any of the networks carries."""
    return max(POWER_MW, POWER_SHARE * network_size_mw)
