"""A map's answer, report and workbook claim no more than was replayed."""

import io
from dataclasses import replace

import pytest
from openpyxl import load_workbook

from hostcap.app.exports import to_xlsx
from hostcap.app.report import render_report
from hostcap.app.report.kinds import present
from hostcap.models.map_result import MapVerification
from tests.app.web.solved import solved


@pytest.mark.parametrize(
    ("passed", "checked", "verdict", "words", "fact"),
    [
        (True, 32, "good", "Each size was verified on an independent AC load flow in the period that binds", "passed"),
        (True, 20, "good", "A sample of 20 of the 32 buses was verified", "passed"),
        (False, 32, "bad", "The replay of 32 buses on an independent AC load flow did not pass", "not passed"),
        (True, 0, "caution", "The sizes were not verified", "not replayed"),
        (None, None, "caution", "The sizes were not verified", "not replayed"),
    ],
)
def test_a_map_says_what_was_replayed(passed, checked, verdict, words, fact):
    study, solution, _ = solved("map-day")
    replay = None if passed is None else MapVerification(passed=passed, buses_checked=checked)
    solution = replace(solution, result=solution.result.model_copy(update={"verification": replay}))

    answer = present(study, solution).answer()
    assert answer.verdict == verdict
    assert words in answer.detail
    report = render_report(study, solution, [])
    assert words in report.partition("<h2>Verification</h2>")[2]
    assert ("Each size was verified" in report) == (passed is True and checked == 32)
    summary = dict(load_workbook(io.BytesIO(to_xlsx(study, solution))).active.values)
    assert (summary["verification"], summary.get("verification_buses_checked")) == (fact, checked or None)


def test_a_map_counts_the_sizes_that_were_corrected_or_withheld():
    study, solution, _ = solved("map-day")
    assert "broke a limit" not in present(study, solution).answer().detail
    replay = MapVerification(passed=False, buses_checked=32, buses_corrected=3, buses_withheld=1)
    presenter = present(study, replace(solution, result=solution.result.model_copy(update={"verification": replay})))
    detail, facts = presenter.answer().detail, dict(presenter.facts())
    assert "At 3 buses the size first found broke a limit, and was corrected." in detail
    assert "At 1 bus the size first found broke a limit, and is withheld." in detail
    assert (facts["verification_buses_corrected"], facts["verification_buses_withheld"]) == (3, 1)
