"""What was stored for a study: its input, result and history."""

from fastapi import APIRouter, Response

from hostcap.app.dependencies import Finished, Stored
from hostcap.app.problems import problems
from hostcap.app.routes.replies import json_reply
from hostcap.app.schemas import History
from hostcap.models.result import Result
from hostcap.models.study import Study

router = APIRouter(prefix="/v1/studies/{id}", tags=["results"], responses=problems(401, 404))


@router.get("/input", response_model=Study)
def get_input(stored: Stored) -> Response:
    """The study as it was accepted. It can be posted again."""
    return json_reply(stored.input_json)


@router.get("/result", response_model=Result, responses=problems(409))
def get_result(solved: Finished) -> Response:
    """The result of a job that has succeeded."""
    return json_reply(solved.result_json)


@router.get("/iterations")
def get_iterations(stored: Stored) -> History:
    """The rounds of an `optimum` study with their gaps. The list grows while the job runs."""
    return History(iterations=stored.iterations)
