"""One presenter for each kind of study."""

from collections.abc import Sequence

from hostcap.app.report.kinds.capacity_map import MapPresenter
from hostcap.app.report.kinds.connection import ConnectionPresenter
from hostcap.app.report.kinds.flow import FlowPresenter
from hostcap.app.report.kinds.optimum import OptimumPresenter
from hostcap.app.report.kinds.presenter import Presenter
from hostcap.app.report.kinds.uptake import UptakePresenter
from hostcap.app.report.plain import FieldWords
from hostcap.models.optimum_result import Iteration
from hostcap.models.result import Result
from hostcap.models.series import Solution
from hostcap.models.study import Kind, Study
from hostcap.models.variants import under_rules

PRESENTERS: dict[Kind, type[Presenter[Result]]] = {
    "optimum": OptimumPresenter,
    "map": MapPresenter,
    "flow": FlowPresenter,
    "connection": ConnectionPresenter,
    "uptake": UptakePresenter,
}


def present(
    study: Study, solution: Solution, iterations: Sequence[Iteration] = (), field: FieldWords = lambda _: None
) -> Presenter[Result]:
    return PRESENTERS[solution.result.kind](under_rules(study), solution, iterations, field)
