"""Sources, lines, transformers, reactors and capacitors, from the engine's circuit to the study's rows."""

import math
from typing import Any

import numpy as np

from hostcap.models.formats.opendss.feeder import WOUND, End, Feeder, tidy
from hostcap.models.formats.reading import Members
from hostcap.models.phases.nameplates import Complexes, branch_pairs, positive_sequence

_DEFAULT_AMPS = 400.0
_BRANCHES = ("line", *WOUND, "reactor", "capacitor")
_KM = {"km": 1, "m": 1e-3, "cm": 1e-5, "mm": 1e-6, "mi": 1.609344, "kft": 0.3048, "ft": 3.048e-4, "in": 2.54e-5}
Openings = dict[str, list[list[bool]]]  # by element: whether each conductor of each end is open


def read_network(feeder: Feeder, buses: dict[str, Members]) -> dict[str, Members]:
    """Gives the rows that a control may refer to, by element. It leaves the engine's circuit with all switched on."""
    _grids(feeder)
    steps = {name: feeder.numbers("states") for name in feeder.each("capacitor")}
    opened, disabled = _switch_all_on(feeder)
    switched = {
        feeder.text("switchedobj") for kind in ("swtcontrol", "fuse", "recloser", "relay") for _ in feeder.each(kind)
    }
    rows = {}
    for _ in feeder.each("fault"):
        feeder.reading.refuse(feeder.place(), "unsupported_element", "A fault is applied. Disable it, or take it out.")
    for kind in _BRANCHES:
        for name in feeder.each(kind):
            element, ends = f"{kind}.{name}", feeder.ends()
            if kind in WOUND:
                row, table = (
                    _transformer(feeder, name if kind == "transformer" else element, ends, buses),
                    "transformer",
                )
            elif ends[0].bus != ends[-1].bus and any(ends[-1].nodes):
                row, table = _line(feeder, name if kind == "line" else element, ends), "line"
            else:
                if not any(map(any, opened.get(element, ()))):
                    rows[element] = _shunt(
                        feeder, element, ends, buses, steps.get(name) if kind == "capacitor" else None
                    )
                continue
            is_switch = element in switched or (kind == "line" and feeder.flag("switch"))
            states = opened.get(element) or [[False] * len(end.nodes) for end in ends]
            if element in disabled and is_switch:
                states[0] = [True] * len(states[0])
            elif element in disabled:
                row["in_service"] = False
            _switches(feeder, row, table, ends, states, is_switch)
            rows[element] = row
    return rows


def _switch_all_on(feeder: Feeder) -> tuple[Openings, set[str]]:
    """The engine gives the admittances only of what is switched on."""
    part, opened, disabled = feeder.part, {}, set()
    for kind in _BRANCHES:
        for name in feeder.each(kind, disabled=True):
            element, ends, wires = f"{kind}.{name}", range(1, part.NumTerminals + 1), range(1, part.NumConductors + 1)
            if not part.Enabled:
                levels = {feeder.vn_kv.get(bus.partition(".")[0].lower()) for bus in part.BusNames}
                if kind not in ("line", *WOUND) or None in levels or (kind == "line" and len(levels) > 1):
                    feeder.reading.warn("Left out, being disabled: {}.", "element", element)
                    continue
                part.Enabled = True
                disabled.add(element)
            if kind == "capacitor":  # its control opens it as well as dropping its steps
                feeder.circuit.Capacitors.Name = name
                was_off = not any(feeder.circuit.Capacitors.States)
                feeder.circuit.Capacitors.Close()
                if was_off:
                    continue
            if any(part.IsOpen(end, 0) for end in ends):
                opened[element] = [[bool(part.IsOpen(end, wire)) for wire in wires] for end in ends]
                for end, wire in ((end, wire) for end in ends for wire in wires):
                    part.Close(end, wire)
    feeder.run("makebuslist")
    feeder.circuit.Solution.BuildYMatrix(2, True)
    return opened, disabled


def _switches(
    feeder: Feeder, row: Members, table: str, ends: list[End], states: list[list[bool]], wanted: bool
) -> None:
    """An end that is open in all phases gets an open switch, and a single open conductor loses its node."""
    phases, count = row["phases"], feeder.part.NumPhases
    opened = [place for place, own in enumerate(states) if all(own[:count])]
    for place in opened or [0] * wanted:
        name = f"{row['id']}" if table == "line" else f"{table}.{row['id']}"
        name += f".{place + 1}" if len(opened) > 1 else ""
        feeder.add("switches", id=name, bus=ends[place].bus, element_type=table, element=row["id"], closed=not opened)
    for place, (end, own) in enumerate(zip(ends, states, strict=True)):
        if any(own) and place not in opened:
            nodes = [None if is_open else node for node, is_open in zip(end.nodes, own, strict=True)]
            if table == "line":
                phases.setdefault("to_nodes", ends[1].nodes)
                phases[("from_nodes", "to_nodes")[place]] = nodes
            else:
                winding = [phases["hv"], phases["lv"], *phases.get("further", ())][place]
                winding["nodes"] = nodes[: len(winding["nodes"])]


def _by_sequence(matrix: Any) -> tuple[Any, Any]:
    """The positive sequence, and the zero sequence if the two say all."""
    positive, count = positive_sequence(matrix), len(matrix)
    mutual = matrix[0, 0] - positive
    alike = count <= 3 and np.abs(matrix - np.eye(count) * positive - mutual).max() <= 1e-10 * abs(matrix[0, 0])
    return positive, positive + 3 * mutual if alike else None


def _impedance(ohm: Any) -> tuple[Members, Members]:
    ohm = (ohm + ohm.T) / 2
    ohm = np.where(np.abs(ohm.real) < 1e-13 * np.abs(ohm).max(), 1j * ohm.imag, ohm)
    positive, zero = _by_sequence(ohm)
    row = {"r_ohm": tidy(max(positive.real, 0)), "x_ohm": tidy(positive.imag)}
    if zero is None or positive.real < 0:
        return row, {"r_matrix_ohm": tidy(ohm.real), "x_matrix_ohm": tidy(ohm.imag)}
    return row, {"r0_ohm": tidy(zero.real), "x0_ohm": tidy(zero.imag)} if len(ohm) > 1 else {}


def _grids(feeder: Feeder) -> None:
    """The sources at one bus, such as one for each phase, are one grid."""
    by_bus: dict[str, list[tuple[str, list[int], Any, Complexes]]] = {}
    for source in feeder.circuit.Vsources:
        count, (bus, nodes) = source.Phases, feeder.ends()[0]
        kv = source.BasekV * source.pu / (2 * math.sin(math.pi / count) if count > 1 else 1)
        turn = {"n": 1, "z": 0}.get(feeder.text("sequence")[:1], -1)
        voltages = kv * math.sqrt(3) / feeder.vn_kv[bus], source.AngleDeg + turn * 360 / count * np.arange(count)
        by_bus.setdefault(bus, []).append((feeder.place(), nodes, voltages, feeder.admittance()[:count, :count]))
    for bus, sources in by_bus.items():
        nodes = [node for _, own, _, _ in sources for node in own]
        v_pu = np.concatenate([np.full(len(own), voltages[0]) for _, own, voltages, _ in sources])
        degrees = np.concatenate([voltages[1] for _, _, voltages, _ in sources])
        ohm, first = np.zeros((len(nodes), len(nodes)), complex), 0
        for _, own, _, siemens in sources:
            ohm[first : first + len(own), first : first + len(own)] = np.linalg.inv(siemens)
            first += len(own)
        positive, rest = _impedance(ohm)
        phases = {"nodes": nodes, **positive, **rest}
        if np.ptp(v_pu):
            phases["v_shares"] = tidy(v_pu / v_pu.mean())
        if not np.allclose(degrees - degrees[0], -120 * np.arange(len(nodes)), 0, 1e-9):
            phases["angles_degree"] = tidy(degrees - degrees[0])
        values = {"v_pu": tidy(v_pu.mean()), "angle_degree": tidy(math.fmod(degrees[0], 360))}
        feeder.reading.add(("electricity", "grids"), sources[0][0], bus=bus, **values, phases=phases)


def _line(feeder: Feeder, name: str, ends: list[End]) -> Members:
    siemens, count = feeder.admittance(), len(ends[0].nodes)
    series = -siemens[:count, count:]
    row, phases = _impedance(np.linalg.inv(series))
    charging = 2 * (siemens[:count, :count] - series).imag
    charging = np.where(np.abs(charging) < 1e-15 * np.abs(series).max(), 0, charging * 1e6)
    if charging.any():
        positive, zero = _by_sequence(charging := (charging + charging.T) / 2)
        row["b_us"] = tidy(positive)
        phases |= {"b_matrix_us": tidy(charging)} if zero is None else {"b0_us": tidy(zero)} if count > 1 else {}
    amps = feeder.part.NormalAmps
    if not feeder.part.Name.lower().startswith("line."):  # the rating of a reactor is made up unless it is given
        amps *= '"normamps"' in feeder.circuit.ActiveDSSElement.ToJSON().lower()
    elif amps == _DEFAULT_AMPS:
        feeder.reading.warn("The rating of {} is 400 A, which is what OpenDSS gives a line without one.", "line", name)
    if feeder.part.Name.lower().startswith("line.") and not feeder.flag("switch"):
        row["length_km"] = _length_km(feeder)
    nodes = {"from_nodes": ends[0].nodes} | ({"to_nodes": ends[1].nodes} if ends[1].nodes != ends[0].nodes else {})
    buses = {"from_bus": ends[0].bus, "to_bus": ends[1].bus}
    return feeder.add("lines", id=name, **buses, **row, max_current_a=amps if amps > 0 else None, phases=nodes | phases)


def _length_km(feeder: Feeder) -> float | None:
    """None where the line names no unit."""
    km = _KM.get(feeder.text("units"))
    return km and tidy(km * abs(feeder.number("length")))


def earth(buses: dict[str, Members], bus: str, pair: tuple[int, int], ohm: complex) -> None:
    if pair[0] != pair[1]:
        tie = {"node": max(pair), "to_node": min(pair), "r_ohm": tidy(max(ohm.real, 0)), "x_ohm": tidy(ohm.imag)}
        buses[bus].setdefault("phases", {"earthing": []})["earthing"].append(tie)


def _transformer(feeder: Feeder, name: str, ends: list[End], buses: dict[str, Members]) -> Members:
    count, is_auto = feeder.part.NumPhases, feeder.part.Name.lower().startswith("autotrans.")
    kvs, taps, resistances, (kva, *_) = (tidy(feeder.numbers(key)) for key in ("kvs", "taps", "%rs", "kvas"))
    deltas = [word.strip(" [").startswith("d") for word in feeder.text("conns").split(",")]
    reactances, windings = iter(feeder.numbers("xscarray")), list[Members]()
    if is_auto:  # its first tap is on the series winding alone
        taps[0] = tidy((taps[0] * (kvs[0] - kvs[1]) + taps[1] * kvs[1]) / kvs[0])
    for place, (end, delta) in enumerate(zip(ends, deltas, strict=False)):
        nodes = end.nodes[:3] if delta and count > 1 else end.nodes
        winding: Members = {"nodes": nodes, "connection": "delta" if delta else "wye", "tap_pu": taps[place]}
        windings.append(
            winding | {"bus": end.bus, "vn_kv": kvs[place], "r_percent": resistances[place], "x_percent": []}
        )
        if not delta and not is_auto:
            unit = feeder.circuit.Transformers
            unit.Name, unit.Wdg = name, place + 1
            if unit.Rneut >= 0:
                earth(buses, end.bus, (nodes[-1], 0), complex(unit.Rneut, unit.Xneut))
    for first in range(len(windings)):
        for later in windings[first + 1 :]:
            later["x_percent"].append(next(reactances))
    hv, lv = ({key: own.pop(key) for key in ("bus", "vn_kv", "r_percent", "x_percent")} for own in windings[:2])
    resistance, loss = hv["r_percent"] + lv["r_percent"], feeder.number("%noloadloss")
    rated_amps = kva / count / (hv["vn_kv"] / (math.sqrt(3) if count > 1 else 1))
    phases: Members = {"hv": windings[0], "lv": windings[1], "further": windings[2:]}
    phases["hv_r_share"] = tidy(hv["r_percent"] / resistance) if resistance else 0.5
    phases |= {
        "rated": "hv",
        "leading": feeder.text("leadlag") in ("lead", "euro"),
        "earth_leakage_ppm": feeder.number("ppm_antifloat"),
    }
    row = feeder.add(
        "transformers",
        id=name,
        hv_bus=hv["bus"],
        lv_bus=lv["bus"],
        sn_mva=kva / 1000,
        vn_hv_kv=hv["vn_kv"],
        vn_lv_kv=lv["vn_kv"],
        vk_percent=math.hypot(resistance, lv["x_percent"][0]),
        vkr_percent=resistance,
        pfe_kw=tidy(loss * kva / 100),
        i0_percent=tidy(math.hypot(loss, feeder.number("%imag"))),
        phases=phases,
    )
    share = feeder.number("normhkva") / kva if is_auto else feeder.part.NormalAmps / rated_amps
    row["max_loading_percent"] = tidy(100 * share) or None
    return row


def _shunt(
    feeder: Feeder, element: str, ends: list[End], buses: dict[str, Members], states: list[float] | None
) -> Members:
    """Between nodes of one bus: a bank if it has a rated voltage and equal branches, and else earthing."""
    (bus, nodes), siemens, count = ends[0], feeder.admittance(), feeder.part.NumPhases
    is_delta = not element.startswith("line.") and feeder.text("conn") == "delta"
    if is_delta:
        nodes = nodes[: max(count, 2)]
        pairs, each = branch_pairs(nodes, "delta"), [-siemens[0, 1]] * count
    else:
        pairs, each = list(zip(nodes, ends[-1].nodes, strict=True)), siemens.diagonal()[:count].tolist()
        nodes = [*nodes, pairs[0][1]]
    is_bank = states is not None or (element.startswith("reactor.") and max(nodes[:-1]) <= 3)
    if not is_bank or not (is_delta or len({to for _, to in pairs}) == 1):
        for pair, own in zip(pairs, each, strict=False):
            if states is None or any(states):
                earth(buses, bus, pair, 1 / own)
        return {}
    rated_kv = feeder.number("kv") / (math.sqrt(3) if count > 1 and not is_delta else 1)
    power = np.mean(each).conjugate() * rated_kv**2 * len(pairs)
    phases: Members = {"nodes": nodes, "connection": "delta" if is_delta else "wye", "rated_kv": tidy(rated_kv)}
    if states:
        sizes = sorted(zip(states, feeder.numbers("cuf"), strict=False), key=lambda step: -step[0])
        phases |= {"steps": [tidy(size) or 1.0 for _, size in sizes], "steps_on": int(sum(states))}
    powers = {"p_mw": tidy(max(power.real, 0)), "q_mvar": tidy(power.imag)}
    return feeder.add("shunts", id=element.removeprefix("capacitor."), bus=bus, **powers, phases=phases)
