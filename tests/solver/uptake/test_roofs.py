"""Random adoption by phase, where a plant is wired as its load is."""

import pytest

from hostcap.solver.run import solve
from tests.feeders import LATERAL, REGULATED, SERVICE, STREET, UNEARTHED, feeder, study_of
from tests.judges.opendss_judge import OpenDss
from tests.judges.uptake import on_opendss

DELTA = "new load.pump bus1=a conn=delta kv=12.47 kw=100\n"
OVEN = "new load.oven bus1=e conn=delta kv=4.16 kw=100\n"


def runs_of(script, plant_mw, runs=2, criteria=None, **options):
    uptake = {"plant_mw": plant_mw, "runs": runs, "seed": 2, **options}
    study = study_of(script, 0.9, 1.06, kind="uptake", uptake=uptake, criteria=criteria or {})
    result = solve(study).result
    assert result.verification.runs_corrected == 0
    return [(run, [study.electricity.loads[row].id for row in run.draws]) for run in result.uptake.runs]


@pytest.mark.parametrize(
    ("parts", "plant_mw"),
    [((LATERAL, SERVICE), 0.004), ((STREET,), 0.004), ((UNEARTHED, DELTA, OVEN), 0.1), ((REGULATED, LATERAL), 0.1)],
    ids=["split phase", "four wires", "delta", "regulated"],
)
def test_it_agrees_with_a_plain_loop_on_opendss(parts, plant_mw):
    script = feeder(*parts)
    for run, names in runs_of(script, plant_mw):
        count, broken = on_opendss(OpenDss(script, 0.9, 1.06, unearthed=("d", "e")), names, plant_mw)
        assert run.plants == count > 3
        assert ("voltage" if run.limit.kind.startswith("voltage") else "thermal") in broken


def test_unbalance_ends_a_run_at_the_first_plant_that_breaks_it():
    script = feeder(*(f"new load.h{k} bus1=b.{k} phases=1 kv=7.2 kw=50\n" for k in (1, 2, 3)))
    for run, names in runs_of(script, 0.06, runs=4, criteria={"max_unbalance_percent": 0.7}):
        judge = OpenDss(script, 0.9, 1.06)
        judge.extra = lambda judge=judge: {"unbalance": judge.unbalance_percent() - 0.7}
        count, broken = on_opendss(judge, names, 0.06)
        assert (count, "unbalance" in broken) == (run.plants, True)


def test_the_size_on_one_phase_is_each_customers_own():
    script = feeder(STREET, "new load.n3 bus1=p2.2.4 phases=1 kv=0.24 kw=5\n")
    for run, names in runs_of(script, 0.002, criteria={"max_single_phase_kva": 4.6}):
        assert run.limit.kind == "single_phase_size"
        assert [name for name in ("n1", "n2", "n3") if names.count(name) > 2] == [names[-1]]


def test_volt_var_makes_room_and_holds_on_opendss():
    script, curve = feeder(STREET), {"volt_var": [[1.0, 0], [1.05, -0.4]]}
    plain, curved = (runs_of(script, 0.004, runs=1, **own) for own in ({}, {"control": curve}))
    assert sum(run.plants for run, _ in curved) > sum(run.plants for run, _ in plain)
