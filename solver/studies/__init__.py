"""One file for each kind of study. Its `solve` runs the engines in order and builds the result."""

from collections.abc import Callable

from hostcap.models.series import Solution
from hostcap.models.study import Kind, Study
from hostcap.solver.monitor import Clock, Monitor
from hostcap.solver.studies import capacity_map, connection, flow, optimum, uptake

SOLVERS: dict[Kind, Callable[[Study, Monitor, Clock], Solution]] = {
    "optimum": optimum.solve,
    "map": capacity_map.solve,
    "flow": flow.solve,
    "connection": connection.solve,
    "uptake": uptake.solve,
}
