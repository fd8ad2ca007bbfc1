"""The replay of the electric network."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hostcap.models.network import Windings
from hostcap.models.series import NetworkSeries
from hostcap.models.study import Study
from hostcap.models.timeline import Floats
from hostcap.solver.criteria import criteria_of, violations, worst_excess
from hostcap.solver.loadflow import Circuit, Injection, LoadFlow
from hostcap.solver.verify.audit import Audit
from hostcap.solver.verify.devices import Feed

Taps = dict[str, NDArray[np.int64]]


@dataclass(frozen=True)
class ElectricReplay:
    series: NetworkSeries
    excess: dict[str, float]  # by criterion; empty if some period has no load flow


def audit_connections(study: Study, circuits: list[Circuit], feed: Feed, audit: Audit, tolerance_mw: float) -> None:
    """A station that no case supplies must be idle."""
    stations = study.stations
    if cut_off := [row for row, s in enumerate(stations) if not any(s.bus in circuit.node_of for circuit in circuits)]:
        power = np.hypot(feed.p_mw[cut_off], feed.q_mvar[cut_off])
        audit.of([stations[row].id for row in cut_off]).within("max_size", power, 0.0, 0.0, tolerance_mw)


def replay_electricity(
    study: Study, flow: LoadFlow, feed: Feed, taps: Taps, audit: Audit, tolerance_mw: float
) -> ElectricReplay:
    circuit = flow.circuit
    power = feed.p_mw + 1j * feed.q_mvar
    known = np.isfinite(power)  # the devices' rules report the rest
    power[~known] = 0
    own_load_mw = np.zeros(circuit.timeline.periods)
    for station, fed in zip(study.stations, power, strict=True):
        for load in station.loads:
            drawn = complex(load.p_mw, load.q_mvar) * circuit.timeline.profile(load.profile)
            fed -= drawn
            own_load_mw += drawn.real * (station.bus in circuit.node_of)

    injections = [Injection(station.bus, s.real, s.imag) for station, s in zip(study.stations, power, strict=True)]
    state = flow.run(injections, _checked_taps(circuit, taps, audit))
    criteria = criteria_of(study, circuit)
    tolerated = {name: criterion.tolerance(tolerance_mw) for name, criterion in criteria.items()}
    audit.violations.extend(violations(criteria, state, tolerated))
    series = state.series()
    series = replace(series, totals=series.totals | {"load_mw": series.totals["load_mw"] + own_load_mw})
    return ElectricReplay(series, worst_excess(criteria, state) if state.converged.all() and known.all() else {})


def _checked_taps(circuit: Circuit, taps: Taps, audit: Audit) -> Taps:
    """Audits the positions and returns the nearest ones that exist. A tap without a schedule stays where it is."""
    if not taps:
        return {}
    plates = ((link.origin.id, link.nameplate) for link in circuit.network.links)
    tapped = {name: plate.tap for name, plate in plates if isinstance(plate, Windings) and plate.tap}
    if not taps.keys() <= tapped.keys() or any(row.shape != (circuit.timeline.periods,) for row in taps.values()):
        raise ValueError("The plan's tap schedules do not fit the study's tap changers and periods")
    # Parallel on-load tap changers follow the first of them.
    leaders: dict[tuple[int, int], str] = {}
    leader_of = {
        unit.origin.id: leaders.setdefault((start, end), unit.origin.id)
        for unit, start, end in zip(circuit.network.branches, circuit.branches.start, circuit.branches.end, strict=True)
        if unit.tap and unit.tap.on_load
    }
    planned: dict[str, Floats] = {}
    nearest: dict[str, Floats] = {}
    for name, tap in tapped.items():
        planned[name] = np.full(circuit.timeline.periods, taps.get(name, tap.position), dtype=np.float64)
        low, high = (tap.min, tap.max) if tap.on_load else (tap.position, tap.position)
        nearest[name] = np.clip(np.rint(np.nan_to_num(planned[name])), low, high)
    due = np.array([nearest[leader_of.get(name, name)] for name in tapped])
    audit.of(list(tapped)).within("tap_range", np.array(list(planned.values())), due, due, 0.0)
    return {name: nearest[name].astype(np.int64) for name in taps}
