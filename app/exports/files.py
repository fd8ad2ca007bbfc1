"""A result as the file that a name's ending asks for."""

from collections.abc import Sequence

from hostcap.app.exports import to_csv, to_geojson, to_xlsx
from hostcap.app.report import render_report
from hostcap.models.optimum_result import Iteration
from hostcap.models.series import Solution
from hostcap.models.study import Study

FORMS = (".html", ".csv", ".xlsx", ".geojson", ".json")


def render(suffix: str, study: Study, solution: Solution, history: Sequence[Iteration]) -> bytes:
    """Raises `InvalidInput` if the result has no such form."""
    if suffix == ".json":
        return solution.result.model_dump_json(indent=2).encode()
    if suffix == ".html":
        return render_report(study, solution, history).encode()
    return {".csv": to_csv, ".xlsx": to_xlsx, ".geojson": to_geojson}[suffix](study, solution, history)
