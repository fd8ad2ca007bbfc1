"""The DistFlow equations of Baran and Wu as rows of a program. The paper's section 2.2 cites them without numbers.

Node j is fed from its parent i through a branch of impedance r + jx. feeder.py lists the symbols.
"""

from typing import NamedTuple

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.radial.feeder import Feeder
from hostcap.solver.optimum.radial.groups import Groups
from hostcap.solver.optimum.radial.load_flow import FlowState


class Injections(NamedTuple):
    """What decisions feed into the feeder. Each has a row for each device in each case that supplies it."""

    level: Indices  # which of the stations' levels it is
    node: Indices
    variables: Indices  # this and the rest have a column per period
    p: Floats  # per unit of the variable
    q: Floats


class FlowVariables(NamedTuple):
    """By node and group of periods. `c` exists for branches only, and repeats one variable elsewhere."""

    p: Indices
    q: Indices
    c: Indices
    v: Indices

    def state(self, feeder: Feeder, x: Floats) -> FlowState:
        return FlowState(x[self.p], x[self.q], x[self.c] * (feeder.z2 > 0), x[self.v])


def add_distflow(program: Program, feeder: Feeder, fed: Injections, groups: Groups, size: Floats) -> FlowVariables:
    """The linear equations. The caller relates `c` to the flows, and `v` to taps. `size` is each typical flow."""
    shape, branches, parent = (feeder.tree.size, groups.count), feeder.branches, feeder.tree.parent
    p, q = program.variables((2, *shape), scale=size)
    v = program.variables(shape)
    program.low[v[feeder.roots]] = program.high[v[feeder.roots]] = groups.mean(feeder.grid_v)
    c = v[:1].repeat(shape[0], axis=0)
    c[branches] = program.variables((len(branches), groups.count), scale=size[branches] ** 2)

    # p_j − Σ p_children − r·c_j − g·v_j + injections = demand
    # q_j − Σ q_children − x·c_j + b·v_j + injections = demand
    children = np.flatnonzero(parent >= 0)
    for name, flow, demand, feed, series, shunt in (
        ("active_balance", p, feeder.p_demand, fed.p, feeder.r, feeder.g),
        ("reactive_balance", q, feeder.q_demand, fed.q, feeder.x, -feeder.b),
    ):
        balance = program.equal(name, groups.mean(demand))
        program.add(balance, flow)
        program.add(balance[parent[children]], flow[children], -1)
        program.add(balance, c, -series)
        program.add(balance, v, -shunt)
        if feed.shape[1] == len(groups.of):
            program.add(balance[fed.node[:, None], groups.of], fed.variables, feed * groups.share)
        else:  # the injections are the groups' means already
            program.add(balance[fed.node], fed.variables, feed)

    # v_j − v_i + 2(r·p_j + x·q_j) − (r² + x²)·c_j = 0
    drop = program.equal("voltage_drop", np.zeros((len(branches), groups.count)))
    program.add(drop, v[branches])
    program.add(drop, v[parent[branches]], -1)
    for variables, coefficient in ((p, 2 * feeder.r), (q, 2 * feeder.x), (c, -feeder.z2)):
        program.add(drop, variables[branches], coefficient[branches])
    return FlowVariables(p, q, c, v)


def add_current_cones(program: Program, feeder: Feeder, flows: FlowVariables, size: Floats) -> None:
    """The relaxation of c·u = p² + q²."""
    branches = feeder.branches
    p, q, c, _ = (variables[branches] for variables in flows)
    u, size = flows.v[feeder.sending[branches]], size[branches]
    # c + u ≥ ‖(c − u, 2p, 2q)‖, in units of each branch's typical flow
    cones = program.cones("current", np.zeros((*p.shape, 4)))
    program.add(cones[..., :2], c[..., None], size[..., None] ** -2)
    program.add(cones[..., :2], u[..., None], (1, -1))
    program.add(cones[..., 2], p, 2 / size)
    program.add(cones[..., 3], q, 2 / size)
