"""The DistFlow equations (2) to (5) as rows of a program."""

from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.problem import Model
from hostcap.solver.optimum.radial.load_flow import State
from hostcap.solver.optimum.stages.groups import Groups


class DistFlow(NamedTuple):
    """Variables by node and group of periods. `c` exists for branches only, and repeats one variable elsewhere."""

    p: Indices
    q: Indices
    c: Indices
    v: Indices

    def state(self, model: Model, x: Floats) -> State:
        return State(x[self.p], x[self.q], x[self.c] * (model.feeder.z2 > 0), x[self.v])


def add_distflow(program: Program, model: Model, groups: Groups, loss_weight: float) -> DistFlow:
    """The balances, the voltage drops and the cost of losses. The caller relates `c` to the flows, and `v` to taps."""
    feeder, size = model.feeder, model.size_mva
    shape, branches, parent = (feeder.tree.size, groups.count), feeder.branches, feeder.tree.parent
    p, q = program.variables((2, *shape), scale=size)
    v = program.variables(shape)
    program.low[v[feeder.roots]] = program.high[v[feeder.roots]] = groups.mean(feeder.grid_v)
    c = v[:1].repeat(shape[0], axis=0)
    c[branches] = program.variables((len(branches), groups.count), scale=size[branches] ** 2)

    fed = np.flatnonzero(parent >= 0)
    for flow, demand, feed, series, shunt in (
        (p, feeder.p_demand, model.p_feed, feeder.r, feeder.g),
        (q, feeder.q_demand, model.q_feed, feeder.x, -feeder.b),
    ):
        balance = program.equal(groups.mean(demand))
        program.add(balance, flow)
        program.add(balance[parent[fed]], flow[fed], -1)
        program.add(balance, c, -series)
        program.add(balance, v, -shunt)
        program.add(balance[model.device_node[:, None], groups.of], model.variables, feed * groups.share)

    drop = program.equal(np.zeros((len(branches), groups.count)))
    program.add(drop, v[branches])
    program.add(drop, v[parent[branches]], -1)
    for variables, coefficient in ((p, 2 * feeder.r), (q, 2 * feeder.x), (c, -feeder.z2)):
        program.add(drop, variables[branches], coefficient[branches])

    program.reward(c, -loss_weight * feeder.r * groups.hours)
    program.reward(v, -loss_weight * feeder.g_loss * groups.hours)
    return DistFlow(p, q, c, v)


def add_limit_rows(
    program: Program, model: Model, flows: DistFlow, rhs: Floats, factors: Floats | float = 1.0
) -> Indices:
    """Every electric limit in every group, as factor × left side ≤ `rhs`."""
    limits = model.limits
    rows = program.at_most(rhs)
    for variables, term, node in zip(flows, limits.terms, [limits.node] * 3 + [limits.voltage_node], strict=True):
        program.add(rows, variables[node], term * factors)
    return rows
