"""Regulators and switched capacitors, which act as OpenDSS's static controls do: the shortest delay first."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hostcap.models.phases.nameplates import Complexes, coils_of
from hostcap.models.phases.replica import Settings
from hostcap.models.phases.schema import Regulator, Setting, Switching
from hostcap.solver.phases.admittances import winding_pairs
from hostcap.solver.phases.circuit import Circuit

_CAUTION = 0.7  # the part of the missing steps that a regulator makes in one move
_PICKS: dict[str, Callable[[Any], Any]] = {"mean": np.mean, "max": np.max, "min": np.min}


class _Move(NamedTuple):
    delay_s: float
    element: int  # of the units or the banks
    winding: int | None  # None for a bank
    value: float


class Controls:
    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._wiring = circuit, circuit.wiring
        self._regulators = [
            (k, j, coil.winding.regulator)
            for k, unit in enumerate(circuit.wiring.units)
            for j, coil in enumerate(unit.coils)
            if coil.winding.regulator
        ]
        self._banks = [(k, bank.phases.control) for k, bank in enumerate(circuit.wiring.banks) if bank.phases.control]

    def __len__(self) -> int:
        return len(self._regulators) + len(self._banks)

    def next(self, settings: Settings, voltage: Complexes, current: Complexes) -> Settings | None:
        """The settings after the next moves, from one load flow's voltages and currents. None if all are at rest."""
        volts, amps = np.append(voltage * self._wiring.base_kv * 1000, 0), current * self._circuit.branches.amps
        moves = list(self._moves(settings, volts, amps))
        if not moves:
            return None
        taps, steps, first = list(settings.taps), list(settings.steps), min(moves, key=lambda move: move.delay_s)
        for _, k, j, value in (move for move in moves if move.delay_s == first.delay_s):
            if j is None:
                steps[k] = int(value)
            else:
                taps[k] = (*taps[k][:j], value, *taps[k][j + 1 :])
        return Settings(tuple(taps), tuple(steps))

    def _moves(self, settings: Settings, volts: Complexes, amps: Complexes) -> Iterator[_Move]:
        for k, j, regulator in self._regulators:
            tap = settings.taps[k][j]
            if abs((wanted := self._tap(k, j, regulator, tap, volts, amps)) - tap) > 1e-9:
                yield _Move(regulator.delay_s, k, j, round(wanted, 12))
        for k, control in self._banks:
            step = self._step(control, volts, amps)
            if step and 0 <= settings.steps[k] + step <= len(self._wiring.banks[k].phases.steps):
                yield _Move(control.on_delay_s if step > 0 else control.off_delay_s, k, None, settings.steps[k] + step)

    def _tap(self, k: int, j: int, control: Regulator, tap: float, volts: Complexes, amps: Complexes) -> float:
        unit, sensed = self._wiring.units[k], (control.sensed_winding or j + 1) - 1
        nodes, terminals = unit.ends[sensed], self._circuit.terminals_of["transformers", unit.origin.id][sensed]
        own = np.array([volts[a] - volts[b] for a, b in winding_pairs(unit, sensed, nodes)]) / control.pt_ratio
        phase = {"max": int(np.abs(own).argmax()), "min": int(np.abs(own).argmin()), None: control.sensed_phase - 1}[
            control.pick
        ]
        setting: Setting = control
        backwards = False
        if control.reverse and (volts[nodes] * amps[terminals].conj()).real.sum() > control.reverse.threshold_mw * 1e6:
            if control.reverse.mode == "neutral":
                return min(max(1.0, control.min_pu), control.max_pu)
            setting, backwards = control.reverse, control.reverse.mode == "source_side"
        share = amps[terminals[phase]] / control.ct_primary_a  # into the winding, so against the load's current
        if control.bus is not None:
            high, low = (volts[self._wiring.find(control.bus, number)] for number in control.nodes)
            seen = abs(high - low) / control.pt_ratio
        elif setting.z_v:
            seen = abs(own[phase]) - setting.z_v * abs(share)
        else:
            seen = abs(own[phase] + complex(setting.r_v, setting.x_v) * share)
        boost = setting.set_v - seen / (tap if backwards else 1)
        if control.limit_v and abs(own[phase]) > control.limit_v:
            boost = control.limit_v - abs(own[phase])
        elif abs(boost) <= setting.band_v / 2:
            return tap
        missing = round(boost * control.pt_ratio / (unit.coils[sensed].across_kv * 1000) / control.step_pu)
        steps = np.sign(missing) * min(max(int(_CAUTION * abs(missing)), 1), control.most_steps)
        steps *= -1 if sensed != j or backwards else 1
        return float(min(max(tap + steps * control.step_pu, control.min_pu), control.max_pu))

    def _step(self, control: Switching, volts: Complexes, amps: Complexes) -> int:
        pick, find = _PICKS[control.pick], self._wiring.find
        nodes = [find(control.bus, number) for number in control.nodes]
        kv = pick(np.abs(volts[nodes] - volts[find(control.bus, control.to_node)])) / 1000
        if control.on_below_kv is not None and kv < control.on_below_kv:
            return 1
        if control.off_above_kv is not None and kv > control.off_above_kv:
            return -1
        if not (terminals := self._terminals(control)):
            return 0
        at = self._circuit.branches.node[terminals]
        wanted = np.isin(at, [find(control.bus, number) for number in control.current_nodes or control.nodes])
        sensed = pick(np.abs(amps[terminals][wanted])) if wanted.any() else 0.0
        mvar = (volts[at] * amps[terminals].conj()).imag.sum() / 1e6
        for value, on, off in (
            (sensed, control.on_above_a, control.off_below_a),
            (mvar, control.on_above_mvar, control.off_below_mvar),
        ):
            if step := int(on is not None and value > on) - int(off is not None and value < off):
                return step
        return 0

    def _terminals(self, control: Switching) -> Sequence[int]:
        """Of the sensed branch at the sensed bus. It has none while it is not energised."""
        spans = self._circuit.terminals_of.get((f"{control.element_type}s", control.element or ""))
        if not spans:
            return []
        network = self._circuit.network
        index: int = self._circuit.loaded[spans[0].start].origin.index
        if control.element_type == "line":
            return spans[int(network.electricity.lines[index].from_bus != control.bus)]
        return spans[[coil.bus for coil in coils_of(network.electricity.transformers[index])].index(control.bus)]
