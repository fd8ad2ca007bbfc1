"""Random adoption as a plain loop, a plant at a time, on pandapower and on OpenDSS."""

import numpy as np

from hostcap.models.variants import by_case
from tests.judges.pandapower_judge import PandapowerNetwork

NEGLIGIBLE = {"voltage_max": 1e-5, "voltage_min": 1e-5, "export": 1e-5}  # and 0.01 % of a rating


def on_pandapower(study, draws):
    """How many plants come before the first that breaks a limit, and what it breaks: (kind, element, case, period)."""
    options, sun = study.uptake, np.broadcast_to(study.irradiance_w_m2, study.periods)
    mvar = np.tan(np.arccos(options.power_factor)) * (-1 if options.reactive == "absorb" else 1)
    networks = {case: PandapowerNetwork(variant) for case, variant in by_case(study).items()}
    lit = np.flatnonzero(sun).tolist()
    before = {(case, period): network.run(period).excess for case, network in networks.items() for period in lit}
    plants = {}
    for count, load in enumerate(draws):
        bus, broken = study.electricity.loads[load].bus, set()
        plants[bus] = plants.get(bus, 0) + options.plant_mw * complex(1, mvar)
        for (case, period), given in before.items():
            fed = {at: power * sun[period] / sun.max() for at, power in plants.items()}
            for key, excess in networks[case].run(period, fed).excess.items():
                if excess > (given[key] + NEGLIGIBLE.get(key[0], 0.01) if given[key] >= 0 else 0):
                    broken.add((*key, case, period))
        if broken:
            return count, broken
    return len(draws), set()


def on_opendss(judge, names, plant_mw):
    """Likewise on a fresh `OpenDss`, for the names of the drawn loads. It gives the broken criteria."""
    circuit, kw, units = judge.circuit, {}, []
    for count, name in enumerate(names):
        circuit.Loads.Name = name
        kw[name] = kw.get(name, 0) + 1000 * plant_mw
        if (unit := f"generator.roof_{name}") not in units:
            load, wiring = circuit.ActiveCktElement, "delta" if circuit.Loads.IsDelta else "wye"
            like = f"bus1={load.BusNames[0]} phases={load.NumPhases} conn={wiring} kv={circuit.Loads.kV}"
            judge.run(f"new {unit} {like} model=1 vminpu=0.01 vmaxpu=100")
            units.append(unit)
        judge.run(f"edit {unit} kw={kw[name]} kvar=0", "solve")
        if broken := {criterion for criterion, excess in judge.excess().items() if excess > 0}:
            return count, broken
    return len(names), set()
