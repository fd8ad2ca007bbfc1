"""Seeded properties of the optimiser's own parts."""

import numpy as np
import pytest

from hostcap.solver.conic.cone_solvers import ConeSolvers
from hostcap.solver.conic.program import Solved
from hostcap.solver.monitor import Clock, Monitor
from hostcap.solver.optimum.answers import plan_of
from hostcap.solver.optimum.history import History
from hostcap.solver.optimum.model.problem import Box, Model
from hostcap.solver.optimum.radial.intervals import add_interval_cuts
from hostcap.solver.optimum.radial.load_flow import State, loss_mw
from hostcap.solver.optimum.stages import tangents
from hostcap.solver.optimum.stages.groups import Groups
from hostcap.solver.optimum.stages.multistart import search
from hostcap.solver.optimum.stages.refine import Refiner, Start
from hostcap.solver.optimum.stages.relax import Relaxation, group_periods
from hostcap.solver.optimum.stages.step import Stepper
from hostcap.solver.verify import replay
from tests.judges.random_studies import random_study

SEEDS = range(8)


def model_of(seed, buses=12, periods=3):
    return Model(random_study(seed, real_elements=True, devices=True, buses=buses, periods=periods))


def refiner_of(model):
    return Refiner(Stepper(model, ConeSolvers("clarabel", Clock()), History(Monitor(), Clock())))


def best_point(model):
    refiner = refiner_of(model)
    search(refiner, Start(model.idle()), np.inf)
    return refiner.best.point


def bound_of(relaxation):
    solved = ConeSolvers("clarabel", Clock()).solve(relaxation.program, confirm=True)
    assert isinstance(solved, Solved)
    return solved.bound + relaxation.model.constant


@pytest.mark.parametrize("buses", [12, 130])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_sweep_loses_what_the_independent_load_flow_does(seed, buses):
    model = model_of(seed, buses)
    point = best_point(model)
    ours = loss_mw(model.feeder, point.flow.state)
    theirs = replay(model.study, plan_of(model, point.x)).series["electricity"].totals["loss_mw"][model.live]
    assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_both_derivatives_of_the_sweep_match_finite_differences(seed):
    model, random = model_of(seed), np.random.default_rng(seed)
    point = best_point(model)
    change = np.zeros_like(point.x)
    change[model.decisions] = 1e-4 * random.normal(size=len(model.decisions)) * model.program.scale[model.decisions]
    ahead, behind = (np.array(model.evaluate(point.x + sign * change).flow.state) for sign in (1, -1))
    expected = (ahead - behind) / 2
    (p, q), steps = model.injections(change), change[model.taps][:, model.live]

    forward = np.array(point.flow.response(-p, -q, steps)) - np.array(point.flow.state)
    forward[2] *= model.feeder.z2 > 0  # only branches have a current
    expected[2] *= model.feeder.z2 > 0
    assert forward == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())

    weights = random.normal(size=expected.shape)
    weights[2] *= model.feeder.z2 > 0
    slopes = point.flow.slopes(State(*weights), np.arange(len(model.live)))
    backward = (slopes.tap * steps).sum() - (slopes.p * p + slopes.q * q).sum()
    assert backward == pytest.approx((weights * expected).sum(), abs=1e-4 * np.abs(weights * expected).sum())


@pytest.mark.parametrize("seed", SEEDS)
def test_the_sparse_tangent_stays_at_the_optimum_of_the_condensed_one(seed, monkeypatch):
    model = model_of(seed)
    condensed = refiner_of(model).refine(Start(model.idle()))
    monkeypatch.setattr(tangents, "SPARSE_FROM_SITES", 0)
    nearby = model.idle() + 0.98 * (condensed.point.x - model.idle())
    sparse = refiner_of(model).refine(Start(nearby))
    assert sparse.point.objective == pytest.approx(condensed.point.objective, rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_interval_cuts_keep_a_true_answer_in_a_small_box_around_it(seed):
    model = model_of(seed)
    point = best_point(model)
    box, reach = Box(model.box.low.copy(), model.box.high.copy()), 0.01 * model.program.scale[model.decisions]
    box.low[model.decisions] = np.maximum(box.low[model.decisions], point.x[model.decisions] - reach)
    box.high[model.decisions] = np.minimum(box.high[model.decisions], point.x[model.decisions] + reach)
    relaxation = Relaxation(model, Groups.separate(model.hours), box=box)
    add_interval_cuts(relaxation)
    assert bound_of(relaxation) >= point.objective - 1e-6 * model.program.objective_scale


@pytest.mark.parametrize("seed", SEEDS)
def test_grouping_periods_can_only_raise_the_bound(seed):
    model = model_of(seed, buses=6, periods=24)
    groups = group_periods(model, fine=False)
    assert groups.merges
    separate = bound_of(Relaxation(model, Groups.separate(model.hours)))
    assert bound_of(Relaxation(model, groups)) >= separate - 1e-4 * abs(separate)
