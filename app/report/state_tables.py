"""Each element's extremes over the periods and the planning cases."""

from typing import Any, get_args

import numpy as np

from hostcap.app.report.phases import Filled, control_tables, current_columns, voltage_columns
from hostcap.app.report.states import States
from hostcap.app.report.tables import Column, DataTable, added, cells, column, table
from hostcap.app.report.wording import capitalised, link_name
from hostcap.models.network import LINK_TABLES
from hostcap.models.study import Study

# The fields in which a row of any table may name its buses, and the columns that its series may have.
BUS_FIELDS = {
    "from_bus": "From",
    "to_bus": "To",
    "hv_bus": "HV bus",
    "mv_bus": "MV bus",
    "lv_bus": "LV bus",
    "bus": "Bus",
}
_HIGHEST = {
    "current_a": column("highest_current_a", "Highest current", "A", 1),
    "loading_percent": column("highest_loading_percent", "Highest loading", "%", 1),
    "loss_mw": column("highest_loss_mw", "Highest loss", "MW", 5),
}


def state_tables(study: Study, states: States) -> list[DataTable]:
    """That of the voltages comes first."""
    if not states.by_case:
        return []
    loadings = (_loadings(study, states, name) for name in states.branch_tables)
    return [_voltages(study, states), *loadings, *control_tables(states)]


def _voltages(study: Study, states: States) -> DataTable:
    buses = _elements(study, states, "buses")
    filled = _given(buses, column("bus", "Bus"), column("name", "Name"), column("vn_kv", "Nominal", "kV"))
    for word, pick in (("lowest", np.fmin), ("highest", np.fmax)):
        values, cases = states.worst("buses", states.voltage(pick), pick)
        filled.append((column(f"{word}_v_pu", capitalised(word), "p.u.", 4), cells(values)))
        filled.append((added(f"{word}_v_case", "In case"), cases))
    for name, label in (("v_min_pu", "Lower limit"), ("v_max_pu", "Upper limit")):
        filled.append((column(name, label, "p.u.", 4), [getattr(bus, name) for bus in buses]))
    return _table("voltages", "Voltage by bus", [*filled, *voltage_columns(states, buses)], states)


def _loadings(study: Study, states: States, name: str) -> DataTable:
    rows, noun = _elements(study, states, name), link_name(name)
    (model,) = get_args(type(study.electricity).model_fields[name].annotation)
    ends = [column(field, label) for field, label in BUS_FIELDS.items() if field in model.model_fields]
    filled = _given(rows, column(LINK_TABLES[name], capitalised(noun)), column("name", "Name"), *ends)
    for quantity, heading in _HIGHEST.items():
        if quantity in states.columns(name):
            values, cases = states.worst(name, quantity)
            filled.append((heading, cells(values)))
            if quantity == "loading_percent":
                filled.append((added("highest_loading_case", "In case"), cases))
    filled += current_columns(states, rows) if name == "lines" else ()
    return _table(name, f"Loading by {noun}", filled, states)


def _elements(study: Study, states: States, name: str) -> list[Any]:
    by_id = {row.id: row for row in getattr(study.electricity, name)}
    return [by_id[key] for key in states.ids(name)]


def _given(rows: list[Any], key: Column, *others: Column) -> list[Filled]:
    return [(key, [row.id for row in rows]), *((each, [getattr(row, each.name) for row in rows]) for each in others)]


def _table(name: str, title: str, filled: list[Filled], states: States) -> DataTable:
    rows = map(list, zip(*(values for _, values in filled), strict=True))
    return table(name, title, [heading for heading, _ in filled], rows, states.over_cases)
