"""OpenDSS on a script as it stands, and hosting capacity by bisection on it. It shares no code with the product.

It runs whatever the script says, so give it only files that you have read.
"""

import math

import numpy as np
from dss import DSS, DSSException

PRECISION = 1e-4


class OpenDss:
    """The controls settle, and are then held unless they `act`. Buses in `unearthed` are judged between phases."""

    def __init__(self, commands, v_min_pu=0.9, v_max_pu=1.1, unearthed=(), act=False, neutral=4):
        self.engine = DSS.NewContext()
        self.engine.AllowEditor = self.engine.AllowDOScmd = self.engine.AllowChangeDir = False
        self.circuit = circuit = self.engine.ActiveCircuit
        self.run(*commands.splitlines())
        self.run("set mode=snap controlmode=static tolerance=1e-8 maxiterations=200 maxcontroliter=1000", "solve")
        self._act, self._taps = act, self.taps()
        self.run(f"set controlmode={'static' if act else 'off'}")
        assert self._solves()
        self._row = {name.lower(): row for row, name in enumerate(circuit.YNodeOrder)}
        self._start = self.phasors()
        self._read_ports(unearthed, neutral)
        self._read_ratings()
        self.v_min_pu, self.v_max_pu = v_min_pu, v_max_pu
        self.extra = dict  # further limits: gives their excesses by name
        self._plants = 0

    def run(self, *commands):
        for command in commands:
            self.engine.Text.Command = command

    def phasors(self):
        """In volts, and then the earth's own 0."""
        return np.append(np.asarray(self.circuit.YNodeVarray).view(complex), 0)

    def node_kv(self):
        return dict(zip(self._row, np.abs(self._start) / 1000, strict=False))

    def taps(self):
        found, unit = {}, self.circuit.Transformers
        for name, winding in [(control.Transformer, control.TapWinding) for control in self.circuit.RegControls]:
            unit.Name, unit.Wdg = name, winding
            found[name, winding] = unit.Tap
        return found

    def port_pu(self):
        phasors = self.phasors()
        return np.abs(phasors[self._high] - phasors[self._low]) / self._volts

    def unbalance_percent(self):
        """The worst of any bus with the phases 1, 2 and 3."""
        rows = [[self._row[f"{bus}.{k}"] for k in (1, 2, 3)] for bus, own in self.ports.items() if len(own) == 3]
        turn, phasors = np.exp(2j * np.pi / 3 * np.arange(3)), self.phasors()[rows]
        return 100 * np.abs(phasors @ turn**2 / (phasors @ turn)).max()

    def export_mw(self):
        return self.circuit.TotalPower[0] / 1000

    def excess(self):
        """By criterion. Positive where a limit is broken."""
        pu = self.port_pu()
        amps = np.abs(np.asarray(self.circuit.PDElements.AllCurrents).view(complex)[self._wires])
        voltage = max(pu.max() - self.v_max_pu, self.v_min_pu - pu.min())
        return {"voltage": voltage, "thermal": (amps / self._amps).max() - 1, **self.extra()}

    def capacity_mw(self, bus, ports=None, power=1 + 0j, only=None, growth=2.0):
        """Of a plant that feeds in `power` per MW, under all criteria or one. It grows until one breaks."""
        ports, self._plants = ports or self.ports[bus], self._plants + 1
        units = [f"generator.new_{self._plants}_{k}" for k in range(len(ports))]
        for unit, (high, low) in zip(units, ports, strict=True):
            kv = self._base_volts[bus] / 1000
            self.run(f"new {unit} phases=1 bus1={bus}.{high}.{low} kv={kv} kw=0 model=1 vminpu=0.01 vmaxpu=100")
        fits, fails, start = 0.0, math.inf, self._start
        while fails - fits > max(PRECISION * fits, 1e-7):
            size = (fits + fails) / 2 if fails < math.inf else max(growth * fits, 1e-5 * self._base_volts[bus])
            excess = self.excess() if self._feeds(units, size * power, start) else None
            if excess and (excess[only] if only else max(excess.values())) <= 0:
                fits, start = size, self.phasors()
            else:
                fails = size
        self.run(*(f"disable {unit}" for unit in units))
        return fits

    def _feeds(self, units, mva, start):
        """From the voltages of a smaller plant, as loads that jump allow several solutions."""
        for (name, winding), tap in self._taps.items() if self._act else ():
            self.run(f"edit transformer.{name} wdg={winding} tap={tap}")
        voltages = self.engine._api_util.ffi.buffer(self.engine.YMatrix.GetVPointer(), start.nbytes)
        np.frombuffer(voltages, complex)[1:] = start[:-1]
        kva = 1000 * mva / len(units)
        self.run(*(f"edit {unit} kw={kva.real} kvar={kva.imag}" for unit in units))
        return self._solves()

    def _solves(self):
        try:
            self.circuit.Solution.Solve()
        except DSSException:
            return False
        return self.circuit.Solution.Converged and np.isfinite(self.phasors()).all()

    def _read_ports(self, unearthed, neutral):
        sources = {self.circuit.ActiveCktElement.BusNames[0].split(".")[0].lower() for _ in self.circuit.Vsources}
        self.ports, self._base_volts = {}, {}
        for bus in self.circuit.ActiveBus:
            name, volts, nodes = bus.Name, 1000 * bus.kVBase, sorted(map(int, bus.Nodes))
            live = [node for node in nodes if abs(self._start[self._row[f"{name}.{node}"]]) > volts / 2]
            if name in unearthed:
                self.ports[name] = list(zip(live, live[1:] + live[:1], strict=True))[: 1 if len(live) == 2 else 3]
            elif live and name not in sources:
                self.ports[name] = [(node, neutral if neutral in set(nodes) - set(live) else 0) for node in live]
            self._base_volts[name] = volts * (3**0.5 if name in unearthed else 1)
        every = [(bus, *port) for bus, ports in self.ports.items() for port in ports]
        self._high = np.array([self._row[f"{bus}.{high}"] for bus, high, _ in every])
        self._low = np.array([self._row[f"{bus}.{low}"] if low else -1 for bus, _, low in every])
        self._volts = np.array([self._base_volts[bus] for bus, _, _ in every])

    def _read_ratings(self):
        """Every conductor at both ends of a line, and the phases of a transformer's first winding."""
        parts, first, rated = self.circuit.PDElements, 0, []
        for name, wires, ends in zip(parts.AllNames, parts.AllNumConductors, parts.AllNumTerminals, strict=True):
            self.circuit.SetActiveElement(name)
            part = self.circuit.ActiveCktElement
            count = {"Line": wires * ends, "Transformer": part.NumPhases}.get(name.split(".")[0], 0)
            rated += [(first + k, part.NormalAmps) for k in range(count) if part.Enabled and part.NormalAmps > 0]
            first += wires * ends
        self._wires, self._amps = np.array([wire for wire, _ in rated]), np.array([amps for _, amps in rated])
