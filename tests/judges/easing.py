"""Checks a stated gain by easing the study's own limits and solving it again."""

from hostcap.models.parsing import validate_study
from hostcap.solver.run import solve

# By kind: the table, the field, and the way that eases it.
ELECTRIC = {
    "voltage_max": ("buses", "v_max_pu", 1),
    "voltage_min": ("buses", "v_min_pu", -1),
    "line_current": ("lines", "max_current_a", 1),
    "transformer_loading": ("transformers", "max_loading_percent", 1),
    "export": ("grids", "max_export_mw", 1),
}
STATIONS = {
    "area": ("area_m2", 1),
    "max_size": ("max_mw", 1),
    "converter_input": ("max_input_mw", 1),
    "inverter_rating": ("max_apparent_mva", 1),
    "power_factor": ("min_power_factor", -1),
    "curtailment": ("max_curtailment", 1),
    "storage_power": ("max_power_mw", 1),
    "storage_energy": ("energy_mwh", 1),
}


def eased(document, limit, step):
    """The study with that limit and its group moved outwards. None if a study has no field for it alone."""
    study, names = validate_study(document).model_dump(mode="json"), {limit.element, *limit.eased_with}
    if limit.kind in ELECTRIC:
        table, field, sign = ELECTRIC[limit.kind]
        rows = [row for row in study["electricity"][table] if row["bus" if table == "grids" else "id"] in names]
    elif limit.kind in STATIONS:
        field, sign = STATIONS[limit.kind]
        rows = [row[limit.device] if limit.device else row for row in study["stations"] if row["id"] in names]
    else:
        return None
    for row in rows:
        value = row[field]
        row[field] = [each + sign * step for each in value] if isinstance(value, list) else value + sign * step
    return study


def gains_met(document, result, share=0.8, most=None):
    """For each limit with a gain: it, and what that share of its range brings over what it states."""
    stated = [limit for limit in result.limits if limit.gain_mwh_per_unit and limit.gain_range]
    for limit in stated[:most]:
        step = share * limit.gain_range
        if (again := eased(document, limit, step)) is not None:
            gained = solve(validate_study(again)).result.objective_mwh - result.objective_mwh
            yield limit, gained / (step * limit.gain_mwh_per_unit)
