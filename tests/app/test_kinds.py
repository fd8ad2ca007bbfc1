"""Every layer knows every kind of study."""

import re
from pathlib import Path
from typing import get_args

import pytest

from hostcap.app import web
from hostcap.app.report.kinds import PRESENTERS
from hostcap.models.kinds import KINDS
from hostcap.models.parsing import validate_study
from hostcap.models.result import RESULT
from hostcap.models.study import Kind
from hostcap.solver.run import solve
from hostcap.solver.studies import SOLVERS
from tests.app.studies import of_kind


def test_the_tables_hold_the_same_kinds():
    results = RESULT.json_schema()["discriminator"]["mapping"]
    on_the_page = re.findall(
        r"^  (\w+): \{$", (Path(web.__file__).parent / "assets" / "kinds.js").read_text("utf-8"), re.M
    )
    assert set(get_args(Kind)) == set(KINDS) == set(SOLVERS) == set(results) == set(PRESENTERS) == set(on_the_page)


@pytest.mark.parametrize("kind", KINDS)
def test_a_study_gets_the_result_of_its_kind(kind):
    assert solve(validate_study(of_kind(kind))).result.kind == kind


def test_an_unknown_kind_is_not_solved_as_another():
    with pytest.raises(KeyError, match="tomorrow"):
        solve(validate_study(of_kind("flow")).model_copy(update={"kind": "tomorrow"}))
