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
        (True, 20, "good", "Of the 32 sizes, 20 were verified", "passed"),
        (False, 32, "bad", "The replay of 32 sizes on an independent AC load flow did not pass", "not passed"),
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
