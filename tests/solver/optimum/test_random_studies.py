"""A quick part of `python -m benchmarks.sweep`: no false answer, no bound below Ipopt, and none 0.2 % short of it."""

import pytest

from benchmarks.sweep import ipopt_best, judge
from hostcap.models.parsing import validate_study
from tests.judges.pandapower_judge import broken_on_pandapower
from tests.judges.random_studies import random_document
from tests.solver.optimum.support import answer

DRAWS = {
    **{f"plain-{seed}": (seed, {}) for seed in range(1, 15)},
    **{f"real-{seed}": (seed, {"real_elements": True, "buses": 12, "periods": 4}) for seed in range(3, 9)},
    **{
        f"devices-{seed}": (seed, {"real_elements": True, "devices": True, "buses": 8, "periods": 6})
        for seed in range(3, 9)
    },
}


@pytest.mark.parametrize(("seed", "options"), DRAWS.values(), ids=DRAWS)
def test_agrees_with_ipopt_and_holds_on_pandapower(seed, options):
    document = random_document(seed, **options)
    study = validate_study(document)
    result = answer(document, cone_solver="ecos" if seed % 4 == 0 else "clarabel")
    peer_mwh = ipopt_best(study, starts=1)
    assert peer_mwh is not None
    assert judge(study, result, peer_mwh) == []
    assert broken_on_pandapower(study, result) == []


def test_the_judge_objects_to_a_short_answer_and_a_low_bound():
    document = random_document(3)
    study, result = validate_study(document), answer(document)
    faults = {verdict.fault for verdict in judge(study, result, 1.01 * result.upper_bound_mwh)}
    assert faults == {"bound below Ipopt", "over 0.2 % short of Ipopt"}
    result.stations[0].dispatch.pv_mw[0] += 1
    assert broken_on_pandapower(study, result) != []
