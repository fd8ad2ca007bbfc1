"""A cone solver's trouble is never reported as infeasibility. The libraries are made to fail from outside."""

from types import SimpleNamespace

import clarabel
import cvxpy
import ecos
import pytest

from hostcap.solver.monitor import NoAnswer
from tests.reference import document, expected
from tests.solver.optimum.support import answer


def ending_in(status):
    return SimpleNamespace(solve=lambda: SimpleNamespace(status=status))


def break_clarabel(monkeypatch):
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *_: ending_in("NumericalError"))


def break_ecos(monkeypatch):
    def solve(*_, **__):
        raise cvxpy.SolverError("numerical trouble")

    monkeypatch.setattr(ecos, "solve", solve)


def assert_solved(cone_solver):
    result = answer(document("export-three-sites"), cone_solver=cone_solver)
    assert result.objective_mwh == pytest.approx(expected("export-three-sites")["objective_mwh"], rel=1e-3)


def test_one_solvers_claim_that_the_relaxation_is_infeasible_is_not_enough(monkeypatch):
    real, claims = clarabel.DefaultSolver, [ending_in("PrimalInfeasible")]
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *problem: claims.pop() if claims else real(*problem))
    assert_solved("clarabel")
    assert not claims


def test_ecos_takes_over_from_clarabel(monkeypatch):
    break_clarabel(monkeypatch)
    assert_solved("clarabel")


def test_clarabel_takes_over_from_ecos(monkeypatch):
    break_ecos(monkeypatch)
    assert_solved("ecos")


def test_trouble_in_both_is_a_failure_to_compute(monkeypatch):
    break_clarabel(monkeypatch)
    break_ecos(monkeypatch)
    with pytest.raises(NoAnswer) as caught:
        answer(document("export-three-sites"))
    assert caught.value.code in {"solver_failed", "not_converged"}
