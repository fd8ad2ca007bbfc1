"""Ways to spoil a study, and to see what is said about it."""

import copy

import pytest

from hostcap.models.faults import InvalidInput
from hostcap.models.formats.workbook.example import EXAMPLE
from hostcap.models.study import Study
from hostcap.solver.monitor import Clock, Monitor
from hostcap.solver.studies.flow import solve as solve_flow

REMOVE = ...


def village(**changes):
    """The template's study as an `optimum`. It has one of nearly everything."""
    return copy.deepcopy(EXAMPLE) | {"kind": "optimum"} | changes


def edited(document, edits):
    """Sets values by JSON Pointer, where `-` appends to a list."""
    for pointer, value in edits.items():
        *steps, last = (int(step) if step.isdigit() else step for step in pointer.split("/")[1:])
        holder = document
        for step in steps:
            holder = holder[step]
        if value is REMOVE:
            del holder[last]
        elif last == "-":
            holder.append(copy.deepcopy(value))
        else:
            holder[last] = copy.deepcopy(value)
    return document


def faults(action, *arguments, kind=InvalidInput):
    with pytest.raises(kind) as caught:
        action(*arguments)
    for fault in caught.value.faults:
        assert len(fault.model_dump_json().encode()) < 2000
    return caught.value.faults


def refusal(action, *arguments, kind=InvalidInput):
    return "\n".join(fault.detail for fault in faults(action, *arguments, kind=kind))


def flow(study: Study):
    """The base case of a study's load flow, and each bus's voltage in the first period."""
    solution = solve_flow(study.model_copy(update={"kind": "flow"}), Monitor(), Clock(None))
    buses = solution.series["electricity"].tables["buses"]
    return solution.result.base_case, dict(zip(buses.ids, buses.columns["v_pu"][:, 0], strict=True))
