"""Load flows on OpenDSS, in a circuit built from the study. All admittances and load models are the engine's."""

import cmath
import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg.blas import idamax

from hostcap.models.phases.engine import phasors
from hostcap.models.phases.nameplates import Complexes
from hostcap.models.phases.replica import Replica, Settings
from hostcap.solver.phases.admittances import Block, assembled
from hostcap.solver.phases.circuit import Circuit
from hostcap.solver.phases.ports import Feeds

MOST_ITERATIONS = 400
NOISE_PU = 1e-7  # impedances near zero put a floor under the steps
_TOLERANCE_PU = 1e-7  # of the error that is left
_FORESEEING = 8  # steps. Any more are plain, for the cases in which that does not help


class _Port(NamedTuple):
    high: int  # the engine's node numbers
    low: int
    power: complex  # in VA


def _foreseen(power: complex, across: complex, ohm: complex, fed: complex) -> complex:
    """A port's current, if its voltage moves by `ohm` times the change from the current `fed`."""
    current = (power / across).conjugate()
    for _ in range(3 if ohm else 0):
        current = (power / (across + ohm * (current - fed))).conjugate()
    return current


class OpenDss:
    """Changing the period or the settings is slow, so run all plants of one before those of the next."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, wiring = circuit, circuit.wiring
        self._replica = Replica(wiring, circuit.timeline)
        self._engine, self._volts = self._replica.engine, wiring.base_kv * 1000
        per_volt = np.zeros(self._engine.ActiveCircuit.NumNodes + 1)
        per_volt[self._replica.order] = 1 / self._volts
        self._per_volt = per_volt.repeat(2)  # for the real and the imaginary parts
        self._situation: tuple[int, Settings] | None = None
        self._base: Complexes | None = None
        self._blocks: dict[int, tuple[tuple[float, ...], Block]] = {}  # by unit: its taps, and its admittances at them
        self._lines: Any = None
        self._current: Any = None

    def solve(
        self,
        period: int,
        settings: Settings,
        feeds: Feeds,
        count: int,
        start: Complexes | None,
        change: Complexes | None,
    ) -> tuple[Complexes, Complexes]:
        """The voltages and the terminals' currents, with `count` columns. NaN where the engine finds none.

        It starts from the voltages of `start` where that has any, or else from its base case plus any `change`.
        """
        if (period, settings) != self._situation:
            self._read_base(period, settings)
        volts = np.full((count, self._circuit.nodes), np.nan, complex)
        plants: list[list[_Port]] = [[] for _ in range(count)]
        ends = (np.append(self._replica.order, 0)[nodes].tolist() for nodes in (feeds.high, feeds.low))  # 0 is earth
        for column, high, low, mva in zip(feeds.column.tolist(), *ends, feeds.power.tolist(), strict=True):
            plants[column] += [_Port(high, low, mva * 1e6)] * bool(mva)
        if self._base is not None:
            base, vectors = self._base[self._replica.order], self._vectors()
            with np.errstate(all="ignore"):
                for column, ports in enumerate(plants):
                    first = None if start is None or np.isnan(start[0, column]) else start[:, column] * self._volts
                    if change is not None and not cmath.isnan(change.item(0, column)):
                        first = base + change[:, column] * self._volts
                    with contextlib.suppress(ArithmeticError):
                        volts[column] = self._iterate(first, ports, *vectors)
        voltage = np.multiply(volts.T, 1 / self._volts[:, None], order="C")
        return voltage, self._current @ voltage

    def _iterate(
        self, start: Complexes | None, ports: list[_Port], volts: Complexes, amps: Complexes
    ) -> Complexes | float:
        """The engine's own iteration, with the plants' currents added. A new element would cost it a new matrix.

        From the base case, the first step shows how each port's voltage answers its current, and the later ones
        foresee that.
        """
        system, last = self._engine.YMatrix, np.inf
        volts[:] = self._base
        if start is not None:
            volts[self._replica.order] = start
        fed, ohms = [0j] * len(ports), [0j] * len(ports)
        for number in range(MOST_ITERATIONS):
            first, before = number == 0 and start is None, volts.copy()
            amps[:] = self._base_amps if first else self._sources
            if not first:
                system.GetPCInjCurr()
            for k, (high, low, power) in enumerate(ports):
                across = before.item(high) - before.item(low)
                fed[k] = current = _foreseen(power, across, ohms[k] if number < _FORESEEING else 0, fed[k])
                amps[high] += current
                amps[low] -= current
            system.SolveSystem()
            change = np.subtract(volts, before, out=before)
            parts = change.view(float) * self._per_volt
            step = 2**0.5 * abs(parts.item(idamax(parts)))
            rate = min(2 * step / last, 0.9) or 0.9
            if step * rate / (1 - rate) < _TOLERANCE_PU or last <= step < NOISE_PU:
                return volts.take(self._replica.order)
            if not math.isfinite(last := step):
                break
            if first and 0 < len(ports) <= 3:  # the step is in proportion to the plant's current
                ohms = [(change.item(p.high) - change.item(p.low)) / own for p, own in zip(ports, fed, strict=True)]
                wanted = [
                    _foreseen(port.power, volts.item(port.high) - volts.item(port.low), ohm, own) / own
                    for port, ohm, own in zip(ports, ohms, fed, strict=True)
                ]
                share = sum(wanted) / len(wanted)
                fed = [own * share for own in fed]
                volts += change * (share - 1)
        return np.nan

    def _vectors(self) -> tuple[Complexes, Complexes]:
        """The engine's own voltages and injected currents, with the earth's first."""
        system, size, buffer = self._engine.YMatrix, 8 * len(self._per_volt), self._engine._api_util.ffi.buffer
        volts, amps = (np.frombuffer(buffer(p, size), complex) for p in (system.GetVPointer(), system.GetIPointer()))
        return volts, amps

    def _read_base(self, period: int, settings: Settings) -> None:
        self._situation, self._base = (period, settings), None
        if self._replica.solve(period, settings) is not None:
            system, (volts, amps) = self._engine.YMatrix, self._vectors()
            system.ZeroInjCurr()
            system.GetSourceInjCurrents()
            self._base, self._sources = volts.copy(), amps.copy()
            system.GetPCInjCurr()
            self._base_amps = amps.copy()
        self._read_admittances(settings)

    def _read_admittances(self, settings: Settings) -> None:
        """Its currents come sooner from its elements' matrices than by asking for them after each load flow."""
        circuit, wiring = self._circuit, self._circuit.wiring
        shape = len(circuit.branches.node), circuit.nodes
        if self._lines is None:
            self._lines = assembled((self._block(f"line.l{k}", own) for k, own in enumerate(wiring.sections)), shape)
        moved = [k for k, taps in enumerate(settings.taps) if self._blocks.get(k, (None,))[0] != taps]
        self._blocks |= {k: (settings.taps[k], self._block(f"transformer.t{k}", wiring.units[k])) for k in moved}
        if moved or self._current is None:
            siemens = self._lines + assembled((block for _, block in self._blocks.values()), shape)
            scaled = sparse.diags_array(1 / circuit.branches.amps) @ siemens @ sparse.diags_array(self._volts)
            self._current = sparse.csr_array(scaled)

    def _block(self, name: str, element: Any) -> Block:
        self._engine.ActiveCircuit.SetActiveElement(name)
        values = phasors(self._engine.ActiveCircuit.ActiveCktElement.Yprim)
        size, ends = int(len(values) ** 0.5), element.ends
        siemens = values.reshape(size, size).T
        if size != sum(map(len, ends)):  # a delta has a spare conductor
            used = [end * size // len(ends) + place for end, nodes in enumerate(ends) for place in range(len(nodes))]
            siemens = siemens[np.ix_(used, used)]
        spans = self._circuit.terminals_of[element.origin.table, element.origin.id]
        return range(spans[0].start, spans[-1].stop), [node for nodes in ends for node in nodes], siemens
