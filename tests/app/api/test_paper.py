"""The results of Wang et al., Energies 2022, 15(23), 9025, over HTTP."""

import pytest

from tests.reference import document, expected

# Its Tables 6 and 7: PV and collector capacity in MW by pv_weight, with collector_weight one minus that.
WEIGHTINGS = {
    "integrated-4": {
        0.2: (3.796, 2.313),
        0.4: (3.796, 2.313),
        0.5: (4.398, 1.743),
        0.6: (4.398, 1.743),
        0.8: (4.398, 1.743),
    },
    "integrated-5": {
        0.2: (4.399, 2.313),
        0.4: (4.399, 2.313),
        0.5: (4.854, 1.881),
        0.6: (4.854, 1.881),
        0.8: (5.000, 1.465),
    },
}


@pytest.fixture(params=["refined-clarabel", "refined-ecos", "paper-clarabel", "paper-ecos"])
def solver(request):
    return {"solver": dict(zip(("method", "cone_solver"), request.param.split("-"), strict=True))}


@pytest.mark.parametrize("case", [f"integrated-{number}" for number in range(1, 6)])
def test_the_five_scenarios(service, case, solver):
    study = document(case) | solver
    study_id = service.solve(study)["id"]
    result = service.result(study_id)
    found = {"objective_mwh": result["objective_mwh"], **result["capacity"]}
    assert {name: found[name] for name in expected(case)} == pytest.approx(expected(case), abs=0.002)
    assert result["verification"]["passed"]
    assert found["pv_rated_mw"] == pytest.approx(found["pv_mw"] / 0.7)

    rounds = service.get(f"/v1/studies/{study_id}/iterations")["iterations"]
    assert [row["iteration"] for row in rounds] == list(range(1, len(rounds) + 1))
    assert ("refine" in {row["stage"] for row in rounds}) == (solver["solver"]["method"] == "refined")
    assert rounds[-1]["electric_gap"] < 1e-6
    assert (rounds[-1]["gas_gap"] or 0) < 1e-2
    for network in {"electricity", "gas", "heat"} & set(study):
        assert service.get(f"/v1/studies/{study_id}/series/{network}")["periods"] == 1


@pytest.mark.parametrize(("case", "weight"), [(case, weight) for case, row in WEIGHTINGS.items() for weight in row])
def test_the_ten_weightings(service, case, weight, solver):
    study = document(case) | solver | {"objective": {"pv_weight": weight, "collector_weight": 1 - weight}}
    capacity = service.result(service.solve(study)["id"])["capacity"]
    assert (capacity["pv_mw"], capacity["collector_mw"]) == pytest.approx(WEIGHTINGS[case][weight], abs=0.002)
