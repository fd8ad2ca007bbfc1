"""A study's network built in OpenDSS. Its commands hold numbers and names of our own, and no text of a user's."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hostcap.models.phases.engine import converges, new_engine, phasors
from hostcap.models.phases.nameplates import Complexes, no_load_percent
from hostcap.models.phases.schema import PowerPhases
from hostcap.models.phases.wiring import EARTH, Pair, Unit, Wiring
from hostcap.models.timeline import Timeline

_OMEGA = 2 * math.pi * 60  # any frequency serves, as a study gives reactances
_MODELS = {"power": 1, "impedance": 2, "exponential": 4, "current": 5, "fixed_reactive": 6, "zip": 8}


class Settings(NamedTuple):
    """The state of the controls."""

    taps: tuple[tuple[float, ...], ...]  # of each winding of each of the wiring's units, in p.u.
    steps: tuple[int, ...]  # switched on, of each of its banks

    @classmethod
    def given(cls, wiring: Wiring) -> "Settings":
        taps = tuple(tuple(coil.tap_pu for coil in unit.coils) for unit in wiring.units)
        return cls(taps, tuple(bank.steps_on for bank in wiring.banks))


class Replica:
    """Line `l3` is the wiring's section 3, transformer `t3` its unit 3. `order` has the engine's node numbers."""

    def __init__(self, wiring: Wiring, timeline: Timeline) -> None:
        self.wiring, self._timeline = wiring, timeline
        self.engine = new_engine()
        counts: dict[int, int] = {}
        self._names = []  # the engine's bus and node number, for each node
        for busbar, _ in wiring.index:
            counts[busbar] = counts.get(busbar, 0) + 1
            self._names.append((f"b{busbar}", counts[busbar]))
        self._sent: dict[str, str] = {}
        self._run(self._network())
        self._period, self._settings = 0, Settings.given(wiring)
        self._update(self._controlled(self._settings) | self._timed(0))
        self._run(["makebuslist", *(f"setkvbase bus=b{k} kvll={wiring.busbar_kv[k]}" for k in counts)])
        self._run(["set controlmode=off tolerance=1e-8 maxiterations=200"])
        row = {name.lower(): place for place, name in enumerate(self.engine.ActiveCircuit.YNodeOrder, 1)}
        self.order = np.array([row[f"{bus}.{number}"] for bus, number in self._names], np.intp)

    def solve(self, period: int, settings: Settings) -> Complexes | None:
        """The voltages of the wiring's nodes, in V. None if the engine finds none."""
        self._update(self._timed(period) if period != self._period else {})
        self._update(self._controlled(settings) if settings != self._settings else {})
        self._period, self._settings = period, settings
        self._run(["init"])
        for tolerance in (1e-9, 1e-6):  # impedances near zero put a floor under it
            self.engine.ActiveCircuit.Solution.Tolerance = tolerance
            if converges(self.engine):
                return phasors(self.engine.ActiveCircuit.YNodeVarray)[self.order - 1]
        return None

    def _run(self, commands: Iterable[str]) -> None:
        text = self.engine.Text
        for command in commands:
            text.Command = command

    def _update(self, objects: Mapping[str, str]) -> None:
        changed = {name: values for name, values in objects.items() if self._sent.get(name) != values}
        self._run(f"{'edit' if name in self._sent else 'new'} {name} {values}" for name, values in changed.items())
        self._sent |= changed

    def _at(self, nodes: Sequence[int], beside: Sequence[int] = ()) -> str:
        bus = next((self._names[node][0] for node in (*nodes, *beside) if node != EARTH), "idle")
        return ".".join([bus, *("0" if node == EARTH else str(self._names[node][1]) for node in nodes)])

    def _between(self, pair: Pair, siemens: complex) -> str:
        ohm = 1 / (siemens or 1e-15)
        return f"phases=1 bus1={self._at(pair[:1], pair)} bus2={self._at(pair[1:], pair)} r={ohm.real} x={ohm.imag}"

    def _network(self) -> Iterator[str]:
        yield "set defaultbasefrequency=60"
        yield "new circuit.replica bus1=idle"  # each grid is a current source across its impedance instead
        for k, supply in enumerate(self.wiring.supplies):
            ends = f"bus1={self._at(supply.nodes)} bus2={self._at([EARTH] * len(supply.nodes), supply.nodes)}"
            yield f"new reactor.g{k} phases={len(supply.nodes)} {ends} {_impedance(supply.impedance_ohm)}"
        for k, (_, _, (start, end), impedance, susceptance) in enumerate(self.wiring.sections):
            matrices = f"{_impedance(impedance)} cmatrix={_matrix(susceptance * 1000 / _OMEGA)}"
            yield f"new line.l{k} phases={len(start)} bus1={self._at(start)} bus2={self._at(end)} {matrices} length=1"
        yield from (f"new transformer.t{k} {self._unit(unit)}" for k, unit in enumerate(self.wiring.units))
        yield from (f"new reactor.e{k} {self._between(*tie)}" for k, tie in enumerate(self.wiring.ties))

    def _unit(self, unit: Unit) -> str:
        row, coils, (loss, magnetising) = unit.transformer, unit.coils, no_load_percent(unit.transformer)
        assert row.phases
        windings = (
            f"wdg={k + 1} bus={self._at(nodes)} conn={coil.winding.connection} kv={coil.vn_kv} kva={row.sn_mva * 1000} "
            f"%r={coil.r_percent} mintap=0.01 maxtap=10 tap={coil.tap_pu}"
            for k, (coil, nodes) in enumerate(zip(coils, unit.ends, strict=True))
        )
        reactances = [coil.x_percent[first] for first in range(len(coils)) for coil in coils[first + 1 :]]
        return (
            f"phases={coils[0].phase_count} windings={len(coils)} leadlag={'lead' if row.phases.leading else 'lag'} "
            f"{' '.join(windings)} xscarray={_array(reactances)} %noloadloss={loss} %imag={magnetising} "
            f"ppm_antifloat={row.phases.earth_leakage_ppm}"
        )

    def _controlled(self, settings: Settings) -> dict[str, str]:
        """The objects that change with the controls."""
        wiring, objects = self.wiring, {}
        for k, taps in enumerate(settings.taps):
            self._sent.setdefault(f"transformer.t{k}", "")
            objects[f"transformer.t{k}"] = f"taps={_array(taps)}"
        for k, (bank, steps) in enumerate(zip(wiring.banks, settings.steps, strict=True)):
            objects |= {f"reactor.s{k}_{j}": self._between(pair, bank.at(steps)) for j, pair in enumerate(bank.pairs)}
        return objects

    def _timed(self, period: int) -> dict[str, str]:
        """The objects that change with the period."""
        wiring, timeline, objects = self.wiring, self._timeline, {}
        for k, supply in enumerate(wiring.supplies):
            volts = supply.voltage_kv * 1000 * timeline.spread(supply.grid.v_pu)[period]
            for node, amps in zip(supply.nodes, np.linalg.solve(supply.impedance_ohm, volts), strict=True):
                values = f"amps={abs(amps)} angle={np.angle(amps, deg=True)}"
                objects[f"isource.g{k}_{node}"] = f"phases=1 bus1={self._at([node])} {values}"
        sun = timeline.sun()[period]
        for k, draw in enumerate(wiring.draws):
            scale = 1000 * (sun if draw.follows_irradiance else 1)
            kw = draw.power.real * scale * timeline.profile(draw.profile)[period]
            kvar = draw.power.imag * scale * timeline.profile(draw.phases.q_profile or draw.profile)[period]
            values = f"kv={draw.rated_kv} kw={kw} kvar={kvar} {_dependence(draw.phases)}"
            objects |= {
                f"load.d{k}_{j}": f"phases=1 bus1={self._at(pair)} {values}" for j, pair in enumerate(draw.pairs)
            }
        return objects


def _dependence(law: PowerPhases) -> str:
    band = f"model={_MODELS[law.model]} vminpu={law.v_min_pu} vmaxpu={law.v_max_pu} vlowpu={law.v_low_pu}"
    if law.model == "zip":
        return f"zipv={_array([*law.p_shares, *law.q_shares, law.cutoff_pu])} {band}"
    return f"{band} cvrwatts={law.p_exponent} cvrvars={law.q_exponent}" if law.model == "exponential" else band


def _array(values: Iterable[float]) -> str:
    return f"[{' '.join(map(str, values))}]"


def _matrix(values: Any) -> str:
    return f"[{' | '.join(' '.join(map(str, row[: k + 1])) for k, row in enumerate(values.tolist()))}]"


def _impedance(ohm: Complexes) -> str:
    return f"rmatrix={_matrix(ohm.real)} xmatrix={_matrix(ohm.imag)}"
