"""Keeps heat from circling a ring: nodes have ranks, and heat passes from one to the next only down the ranks.

Between two forks or plants the flow only falls, so heat passes such a stretch if it flows in the stretch's last pipe.
For each direction of each stretch, that flow and the climb in rank are a pair of which one must be 0.
"""

from dataclasses import dataclass

import numpy as np

from hostcap.models.timeline import Floats
from hostcap.solver.conic.program import Indices, Program
from hostcap.solver.optimum.model.complementarity import Complementarity
from hostcap.solver.optimum.model.piping import Piping

WASTE = 0.05  # roughly the share of the heat that a round of a ring loses


@dataclass(frozen=True)
class Rings:
    """Rows are the directed stretches, and for `rank` the nodes at their ends."""

    tail: Indices
    head: Indices
    flow: Indices
    passing: Indices  # a copy of `flow`, as a variable may be in one pair only
    climb: Indices
    rank: Indices
    step_mw: float  # a climb of one rank
    pairs: Complementarity

    def settle(self, x: Floats) -> None:
        """Ranks the nodes so that only the weakest stretch of each ring climbs."""
        flow, periods = x[self.flow], np.arange(self.flow.shape[1])
        reaches = np.tile(np.eye(len(self.rank), dtype=bool), (len(periods), 1, 1))
        for stretch in np.argsort(-flow, axis=0, kind="stable"):
            tail, head = self.tail[stretch], self.head[stretch]
            above = reaches[periods, :, tail] & ~reaches[periods, head, tail, None]
            reaches |= above[:, :, None] & reaches[periods, head][:, None, :]
        x[self.rank] = rank = reaches.sum(2).T - 1
        x[self.passing], x[self.climb] = flow, self.step_mw * np.maximum(1 - rank[self.tail] + rank[self.head], 0)


def forbid_rings(
    program: Program, piping: Piping, free: Indices, flows: Indices, fed: set[int], capacity_mw: Floats, scale_mw: float
) -> Rings | None:
    """`flows` are those along and against the `free` pipes, outside the dead ends."""
    place, branches = {pipe: row for row, pipe in enumerate(free.tolist())}, {end[0] for end in piping.dead_ends(set())}
    pipes_at = [[way for way in ways if way[0] in place] for ways in piping.pipes_at()]
    meshed = [[way for way in ways if way[0] not in branches] for ways in pipes_at]
    forks = [node for node, ways in enumerate(meshed) if ways and (node in fed or len(pipes_at[node]) > 2)]
    number, stretches = {node: row for row, node in enumerate(forks)}, []
    for fork in forks:
        for pipe, node in meshed[fork]:
            while node not in number:
                pipe, node = next(way for way in meshed[node] if way[0] != pipe)
            stretches.append((number[fork], number[node], int(piping.end[pipe] != node), place[pipe]))
    if not stretches:
        return None
    tail, head, side, last = np.array(stretches).T
    flow, step_mw = flows[side, last], float(min(scale_mw, capacity_mw[free[last]].min()))
    rank = program.variables((len(forks), flow.shape[1]), 0, len(forks) - 1)
    passing = program.variables(flow.shape, scale=program.scale[flow])
    climb = program.variables(flow.shape, 0, step_mw * len(forks), step_mw)
    copies = program.equal("heat_passing", np.zeros(flow.shape))
    program.add(copies, passing)
    program.add(copies, flow, -1)
    # climb ≥ 1 + the head's rank − the tail's rank
    rows = program.at_most("heat_rank", np.full(flow.shape, -1.0))
    program.add(rows, climb, -1 / step_mw)
    program.add(rows, rank[head])
    program.add(rows, rank[tail], -1)
    pairs = Complementarity.of(climb, passing, np.maximum(capacity_mw[free[last]], step_mw * len(forks)), WASTE)
    return Rings(tail, head, flow, passing, climb, rank, step_mw, pairs)
