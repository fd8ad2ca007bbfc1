"""The published algorithm on its own: relax, measure both gaps, add the cuts, repeat."""

from collections.abc import Iterator

import numpy as np

from hostcap.models.optimum_result import Stage
from hostcap.solver.conic.cone_solvers import ConeSolvers, Failure
from hostcap.solver.conic.integer_solver import solve_with_integers
from hostcap.solver.conic.program import Program, Solved
from hostcap.solver.monitor import NoAnswer
from hostcap.solver.optimum.history import History, Round
from hostcap.solver.optimum.model.problem import Model
from hostcap.solver.optimum.stages.groups import Groups
from hostcap.solver.optimum.stages.relax import Relaxation

ADVICE = "The default method, `refined`, carries on from here."


def closed_rounds(model: Model, solvers: ConeSolvers, history: History) -> Iterator[tuple[Solved, Round]]:
    """Yields each solution whose gaps have closed, and cuts on if asked again. Ends by raising `NoAnswer`."""
    options = model.study.solver
    relaxation = Relaxation(model, Groups.separate(model.hours), tie_break=True)
    if relaxation.gas:  # among equal answers, take the pressures that the flows really cause
        program, drops = relaxation.program, relaxation.gas.drops
        program.reward(drops, -1e-5 * program.objective_scale / program.scale[drops])
    for number in range(options.max_iterations):
        solved = _solve_with_directions(relaxation, solvers)
        stage: Stage = "cut" if number else "relax"
        if isinstance(solved, Failure):
            history.record(stage, None, f"No solution: {solved.value}.")
            raise NoAnswer("not_converged", f"The paper's method has no solution after {number} cuts. {ADVICE}")
        measured = relaxation.measure(solved)
        history.record(stage, measured, None if number else "With the tie-break and directions.")
        if closed := measured.closed(options):
            yield solved, measured
        electric, gas = measured.electric_gap > options.electric_tolerance, measured.gas_gap > options.gas_tolerance
        relaxation.add_cuts(solved, electric or closed, gas or closed)
    raise NoAnswer("not_converged", f"The paper's cuts gave no verified answer in {number + 1} rounds. {ADVICE}")


def _solve_with_directions(relaxation: Relaxation, solvers: ConeSolvers) -> Solved | Failure:
    """Calls SCIP only if the continuous solution uses some pipe or store both ways."""
    model, solved = relaxation.model, solvers.solve(relaxation.program, confirm=True)
    if isinstance(solved, Failure):
        return solved
    undecided = model.gas and relaxation.program.integers.size and relaxation.measure(solved).gas_gap > 1e-4
    if not (undecided or model.used_both_ways(solved.x).any()):
        return solved
    program: Program = relaxation.program.copy()
    model.pairs.add_binaries(program, np.flatnonzero(model.pairs.waste))
    chosen = solve_with_integers(program, solvers.clock, gap=1e-6)
    if isinstance(chosen, Failure):
        return chosen
    program.low[program.integers] = program.high[program.integers] = chosen.x[program.integers]
    return solvers.solve(program, confirm=True)  # a cone solver is far more precise than SCIP's cutting planes
