"""The criteria, the controls and the fault data of a study, in words."""

from collections import Counter
from collections.abc import Iterator, Sequence

from hostcap.app.report.tables import DataTable, column, table
from hostcap.app.report.wording import capitalised, count, listing, number
from hostcap.models.controls import Control, curves_of
from hostcap.models.criteria import ByLevel
from hostcap.models.findings import NotAssessed
from hostcap.models.map_result import FaultLevel
from hostcap.models.phases.nameplates import by_phase
from hostcap.models.rule_sets import fault_method, rules_of
from hostcap.models.study import Study

_LIMITS = {
    "max_voltage_step_pu": ("Largest voltage step by the rules", "p.u."),
    "max_voltage_rise_pu": ("Largest voltage rise", "p.u."),
    "max_unbalance_percent": ("Largest unbalance", "%"),
    "max_single_phase_kva": ("Largest single-phase plant", "kVA"),
    "max_fault_rise_percent": ("Largest rise in fault level", "%"),
    "max_fault_duty_percent": ("Highest fault level", "% of the rating"),
    "max_penetration_percent": ("Most generation on a feeder", "% of its peak load, or else its least daytime load"),
    "max_curtailment": ("Most energy lost to volt-watt", "of the plant's"),
    "negligible_voltage_pu": ("A broken voltage limit may worsen by", "p.u."),
    "negligible_loading_percent": ("A broken rating may worsen by", "%"),
}
_GAPS = {
    "fault_rating": "switchgear ratings",
    "unrated_switchgear": "the fault level at buses without a rating",
    "energy_lost_by_others": "the energy that other plants lose",
    "fault_rise": "the rise in fault level",
    "grid_impedance": "the grid's part in the voltage step",
    "weakest_grid": "the voltage step at the grid's lowest short-circuit power",
}
_FAULT_METHODS = {
    "iec60909": "Fault levels are by IEC 60909.",
    "prefault": "Fault levels start from the network's own voltages, as in OpenDSS. IEC 60909 gives about 10 % more.",
}


def gap_name(criterion: str) -> str:
    return _GAPS.get(criterion, criterion.replace("_", " "))


def gaps_in_brief(gaps: Sequence[NotAssessed]) -> str:
    return f"Not assessed: {listing([gap_name(gap.criterion) for gap in gaps])}." if gaps else ""


def control_name(control: Control) -> str:
    curves = [
        f"{name.replace('_', '-')} " + ", ".join(f"({number(x)}, {number(y)})" for x, y in points)
        for name, points in curves_of(control) or ()
        if points
    ]
    return f"{control}: " * isinstance(control, str) + "; ".join(curves)


def rule_settings(study: Study) -> Iterator[tuple[str, str]]:
    rules, network = rules_of(study), study.electricity
    if named := ", ".join(filter(None, (rules.name, rules.source, rules.edition))):
        yield "Rule set", named
    for name, (label, unit) in _LIMITS.items():
        if isinstance(limit := getattr(rules, name), ByLevel):
            levels = [f"{number(value)} {unit} at {level.upper()}" for level, value in limit if value]
            yield label, listing(levels) or "none"
        elif limit is not None:
            yield label, f"{number(limit)} {unit}"
    for grid in network.grids:
        powers = {"at most": grid.short_circuit_mva, "at least": grid.min_short_circuit_mva}
        if known := [f"{words} {number(mva)} MVA" for words, mva in powers.items() if mva]:
            yield f"Short-circuit power at bus {grid.bus}", f"{listing(known)}, R/X {number(grid.r_over_x)}"
    if rated := sum(bus.max_fault_current_ka is not None for bus in network.buses):
        yield "Switchgear with a fault rating", f"at {rated:,} of {count(len(network.buses), 'bus', 'buses')}"
    controls = Counter(control_name(unit.control) for unit in network.generators if unit.control and unit.in_service)
    for curves, units in controls.most_common(5):
        yield f"Control of {count(units, 'generator')}", curves


def rule_assumptions(study: Study, gaps: Sequence[NotAssessed]) -> Iterator[str]:
    network = study.electricity
    if all(grid.short_circuit_mva or grid.has_impedance for grid in network.grids):
        fault = "a fault on all the phases of a bus" if by_phase(network) else "a three-phase fault"
        yield f"{_FAULT_METHODS[fault_method(study)]} They are those of {fault}, with generators as current sources."
    if any(unit.control and unit.in_service for unit in network.generators):
        yield "Generators with a control follow their curves whenever they have output. The answer counts on that."
    yield from (f"{capitalised(gap_name(gap.criterion))}: not assessed. {gap.reason}" for gap in gaps)


def tap_assumption(study: Study, adds_plant: bool) -> str:
    network = study.electricity
    windings = (own for unit in network.transformers if (p := unit.phases) for own in (p.hv, p.lv, *p.further))
    if not any(own.regulator for own in windings) and not any(u.tap and u.tap.v_set_pu for u in network.transformers):
        return "Taps stay at their given positions."
    settled = "Taps with a set point settle in each period, starting from their given positions."
    if not adds_plant:
        return settled
    acts = rules_of(study).regulators == "act"
    return f"{settled} They then {'move on as the plant grows' if acts else 'stay there, whatever the plant does'}."


def fault_table(study: Study, faults: Sequence[FaultLevel]) -> DataTable:
    buses = {bus.id: bus for bus in study.electricity.buses}
    columns = [column("bus", "Bus"), column("name", "Name"), column("max_ka", "Highest", "kA", 3)]
    columns += [column("min_ka", "Lowest", "kA", 3), column("max_fault_current_ka", "Rating", "kA")]
    rows = ([f.bus, buses[f.bus].name, f.max_ka, f.min_ka, buses[f.bus].max_fault_current_ka] for f in faults)
    return table("faults", "Fault level by bus", columns, map(list, rows), _FAULT_METHODS[fault_method(study)])
