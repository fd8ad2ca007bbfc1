"""An uptake study in words, tables and plots."""

from hostcap.app.report.kinds import present
from hostcap.models.parsing import validate_study
from hostcap.solver.run import solve
from tests.app.studies import of_kind


def presented(**options):
    study = validate_study(of_kind("uptake") | {"uptake": {"runs": 3, **options}})
    return present(study, solve(study))


def test_the_answer_gives_the_capacity_and_its_cause():
    shown = presented(plant_mw=1)
    answer, tables = shown.answer(), {table.name: table for table in shown.tables()}
    assert answer.headline == "In 95 % of the runs, at least 3.000 MW of randomly placed plants fit."
    assert "The commonest is the current limit of line ab, in 3 of 3 runs." in answer.detail
    assert tables["uptake"].rows[1][:4] == ["p5", "5th percentile", 3, 3]
    assert tables["runs"].rows[0][-3:] == [1, "2026-06-21T12:00:00+02:00", "light"]
    assert [plot.name for plot in shown.plots()][:2] == ["uptake", "causes"]


def test_a_plant_that_never_fits():
    answer = presented(plant_mw=9).answer()
    assert answer.headline == "In 3 of 3 runs, the very first plant of 9.000 MW breaks a limit."
    assert answer.verdict == "bad"
