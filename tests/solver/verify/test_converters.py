"""The replay has its own equations for each converter, so that a wrong conversion column cannot pass."""

import numpy as np
import pytest
from pydantic import ValidationError

from hostcap.models.optimum_result import Dispatch
from hostcap.models.parsing import validate_study
from hostcap.models.stations import DEVICES, Converter
from hostcap.solver.monitor import NoAnswer
from hostcap.solver.run import solve
from hostcap.solver.verify.converters import convert
from tests.reference import document
from tests.solver.optimum.support import two_buses

CONVERTERS = {name: device.example for name, device in DEVICES.items() if isinstance(device.example, Converter)}


@pytest.mark.parametrize("name", CONVERTERS)
def test_each_converter_of_the_table_has_equations_that_agree_with_its_column(name):
    unit = CONVERTERS[name].model_copy(update={"mvar_per_mw": -0.2})
    assert convert(unit, np.array([0.5]))[:, 0] == pytest.approx(0.5 * np.array(unit.column))


def test_a_converter_without_equations_is_not_passed():
    with pytest.raises(ValueError, match="no equations"):
        convert(Converter(max_input_mw=1), np.ones(1))


def heated_by(name):
    study = two_buses(heat_node="h", gas_node="g", **{name: CONVERTERS[name].model_dump()})
    study["heat"] = {"nodes": [{"id": "h", "demand_mw": 0.1}], "loss_per_km": 0, "max_velocity_m_s": 2, "delta_t_k": 25}
    sources = [{"node": "g", "pressure_mbar": 75}]
    return study | {"gas": {"nodes": [{"id": "g"}], "sources": sources, "p_min_mbar": 20, "p_max_mbar": 75}}


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize(
    ("name", "carrier"),
    [*((name, "heat") for name, unit in CONVERTERS.items() if unit.column.heat), ("power_to_gas", "p")],
)
def test_an_answer_from_a_wrong_column_is_withheld(name, carrier, method, monkeypatch):
    study = document("integrated-3") if name == "power_to_gas" else heated_by(name)
    study = validate_study(study | {"solver": {"method": method, "max_iterations": 10}})
    assert solve(study).result.verification.passed

    true = type(CONVERTERS[name]).column.fget
    wrong = property(lambda unit: true(unit)._replace(**{carrier: 1.2 * getattr(true(unit), carrier)}))
    monkeypatch.setattr(type(CONVERTERS[name]), "column", wrong)
    with pytest.raises(NoAnswer):
        solve(study)


def test_an_unknown_schedule_is_an_error():
    with pytest.raises(ValidationError, match="fuel_cell_input_mw"):
        Dispatch(pv_mw=[1.0], fuel_cell_input_mw=[1.0])
