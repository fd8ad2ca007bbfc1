"""Loads and existing plants in their settled state, and the shapes that they follow over time."""

import math
from typing import Any

import numpy as np

from hostcap.models.formats.opendss.branches import earth
from hostcap.models.formats.opendss.feeder import Feeder, tidy
from hostcap.models.formats.reading import Members
from hostcap.models.phases.engine import phasors
from hostcap.models.phases.nameplates import branch_pairs
from hostcap.models.phases.schema import Connection
from hostcap.models.refusals import Refusal

_LAWS: dict[int, Members] = {
    2: {"model": "impedance"},
    3: {"model": "exponential", "q_exponent": 2.0},
    5: {"model": "current"},
    6: {"model": "fixed_reactive", "v_low_pu": 0.0},  # these two are a plain impedance below their band
    7: {"model": "zip", "q_shares": [1.0, 0.0, 0.0], "v_low_pu": 0.0},
}
_MOST_PERIODS = 105_408  # a leap year in five minutes

Follower = tuple[Members, str, float]  # a row, its shape, and the factor on a shape in kW


def read_injections(feeder: Feeder, buses: dict[str, Members]) -> list[Follower]:
    followers = []
    for load in feeder.circuit.Loads:
        row, scale = _load(feeder, load, buses)
        followers.append((row, _shape(feeder) if load.Status != 1 else "", scale))
    for kind in ("generator", "pvsystem", "storage"):
        followers += [(_plant(feeder, kind, name), _shape(feeder), 1.0) for name in feeder.each(kind)]
    return [follower for follower in followers if follower[1]]


def _shape(feeder: Feeder) -> str:
    wanted = feeder.options.load_shapes
    shapes = {name: feeder.text(name) for name in ("daily", "yearly", "duty")}
    if own := [name for name, shape in shapes.items() if shape and not wanted]:
        feeder.reading.warn(f"The study is one snapshot. The option load_shapes={own[0]} takes the scripts' shapes.")
    return (shapes[wanted] or shapes["daily"]) if wanted else ""


def _connected(feeder: Feeder) -> tuple[str, Members]:
    (bus, nodes), count = feeder.ends()[0], feeder.part.NumPhases
    connection: Connection = "wye" if feeder.text("conn") == "wye" else "open_delta" if count == 2 else "delta"
    rated_kv = feeder.number("kv") / (math.sqrt(3) if count in (2, 3) and connection == "wye" else 1)
    band = {"v_min_pu": max(feeder.number("vminpu"), 1e-3), "v_max_pu": feeder.number("vmaxpu")}
    return bus, {"nodes": nodes, "connection": connection, "rated_kv": tidy(rated_kv), **band}


def _load(feeder: Feeder, load: Any, buses: dict[str, Members]) -> tuple[Members, float]:
    (bus, phases), model, solution = _connected(feeder), int(load.Model), feeder.circuit.Solution
    phases["v_low_pu"] = feeder.number("vlowpu")
    if phases["v_low_pu"] >= phases["v_min_pu"]:  # the engine then steps from one law to the other
        phases["v_min_pu"] = phases["v_low_pu"] + 1e-6
    phases |= _LAWS.get(model, {})
    if model == 4:
        phases |= {"model": "exponential", "p_exponent": load.CVRwatts, "q_exponent": load.CVRvars}
    elif model == 8:
        shares = tidy(load.ZIPV)
        phases |= {"model": "zip", "p_shares": shares[:3], "q_shares": shares[3:6], "cutoff_pu": shares[6]}
    if phases["connection"] == "wye" and load.Rneut >= 0:
        earth(buses, bus, (phases["nodes"][-1], 0), complex(load.Rneut, load.Xneut))
    scale = solution.LoadMult if load.Status == 0 else 1.0
    if solution.Year and not load.Growth:
        scale *= (1 + solution.pctGrowth / 100) ** (solution.Year - 1)
    q_scale = 1.0 if model in (6, 7) else scale
    powers = {"p_mw": tidy(load.kW * scale / 1000), "q_mvar": tidy(load.kvar * q_scale / 1000)}
    return feeder.add("loads", id=load.Name.lower(), bus=bus, **powers, phases=phases), scale


def _plant(feeder: Feeder, kind: str, name: str) -> Members:
    """Its power is what it settled to, taken back to the band in which that is constant."""
    bus, phases = _connected(feeder)
    model, volts = feeder.number("model"), phasors(feeder.part.Voltages).tolist()
    pu = np.array([abs(a - b) for a, b in branch_pairs(volts, phases["connection"])]) / phases["rated_kv"] / 1000
    held = np.ones(len(pu)) if model == 2 else np.clip(pu, phases["v_min_pu"], phases["v_max_pu"])
    mva = -phasors(feeder.part.Powers).sum() / 1000 / (np.mean((pu / held) ** 2) or 1)
    if model == 2:
        phases["model"] = "impedance"
    elif kind == "generator" and model == 3:
        instead = "it keeps the reactive power to which it settled"
        what = "A generator that holds its voltage"
        feeder.reading.cannot_model(feeder.place(), what, instead, feeder.options.approximate, "generator", name)
    rated_kw = {"generator": "kw", "pvsystem": "pmpp", "storage": "kwrated"}[kind]
    rated_mw = min(feeder.number(rated_kw), math.inf if kind == "generator" else feeder.number("kva")) / 1000
    return feeder.add(
        "generators",
        id=name if kind == "generator" else f"{kind}.{name}",
        bus=bus,
        type={"pvsystem": "pv", "storage": "storage"}.get(kind),
        p_mw=round(float(mva.real), 10) + 0.0,
        q_mvar=round(float(mva.imag), 10) + 0.0,
        rated_mw=tidy(max(rated_mw, mva.real, 0)),
        rated_mva=tidy(max(feeder.number("kva") / 1000, mva.real, 0)),
        fault_factor=tidy(1 / max(feeder.number("xdpp"), 0.02)) if kind == "generator" and model != 7 else None,
        phases=phases,
    )


def add_shapes(feeder: Feeder, followers: list[Follower]) -> None:
    """On the finest step among the shapes, for as long as the longest. A shorter one repeats, as in the engine."""
    shape, known = feeder.circuit.LoadShapes, dict[str, tuple[Any, ...]]()
    for name in dict.fromkeys(name for _, name, _ in followers):
        shape.Name = name
        p, q = np.array(shape.Pmult), np.array(shape.Qmult)
        hours = shape.HrInterval * np.arange(1, len(p) + 1) if shape.HrInterval else np.array(shape.TimeArray)
        known[name] = (
            hours,
            p,
            q if len(q) == len(p) and (len(q) > 1 or q.any()) else None,
            shape.UseActual,
            shape.HrInterval,
        )
    varying = [own[0] for own in known.values() if len(own[0]) > 1]
    step = min((float(np.diff(hours).min()) for hours in varying), default=1.0)
    periods = max((round(hours[-1] / step) for hours in varying), default=1) if step > 0 else 0
    if not 0 < periods <= _MOST_PERIODS:
        raise Refusal.because(f"The load shapes need rising hours, and at most {_MOST_PERIODS:,} periods.", "too_large")
    times, profiles = step * np.arange(1, periods + 1), feeder.reading.holder(("profiles",))
    feeder.reading.document["hours_per_period"] = tidy(step)
    for row, name, scale in followers:
        hours, p, q, actual, interval = known[name]
        if row.get("type") == "storage":
            continue
        for key, values in ((name, p), (f"{name} (reactive)", q)):
            if values is not None and key not in profiles:
                points = (np.ceil(times / interval - 1e-9).astype(int) - 1) % len(p) if interval else None
                profiles[key] = tidy(np.interp(times, hours, values) if points is None else values[points])
        row["profile"] = name
        if q is not None and row.get("type") != "pv":
            row["phases"]["q_profile"] = f"{name} (reactive)"
        if actual and row.get("type") != "pv":  # the shape is in kW and kvar
            ratio = 1.0 if q is not None else row["q_mvar"] / row["p_mw"] if row["p_mw"] else 0.0
            row |= {"p_mw": tidy(scale / 1000), "q_mvar": tidy(scale * ratio / 1000)}
