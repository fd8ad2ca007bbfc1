"""The built-in example studies."""

from typing import Annotated

from fastapi import APIRouter, Path, Response
from fastapi.responses import JSONResponse

from hostcap.app.problems import Problem, problems
from hostcap.app.web.examples import EXAMPLES, catalogue, example
from hostcap.models.connection import ConnectionOptions, Upgrade
from hostcap.models.fields import OutputModel
from hostcap.models.study import Study

router = APIRouter(prefix="/v1/examples", tags=["examples"])


class Example(OutputModel):
    name: str
    title: str
    description: str


class ExampleList(OutputModel):
    examples: list[Example]


class Catalogue(OutputModel):
    connection: ConnectionOptions
    upgrades: list[Upgrade]


@router.get("/catalogues/upgrades", response_model=Catalogue)
def get_example_catalogue() -> Response:
    """Cables and transformers with example prices, to merge into a `connection` study."""
    return JSONResponse(catalogue())


@router.get("")
def list_examples() -> ExampleList:
    """`scenario-1` to `scenario-5` are those of Wang et al., Energies 2022, 15(23), 9025."""
    return ExampleList(
        examples=[Example(name=n, title=e.title, description=e.description) for n, e in EXAMPLES.items()]
    )


@router.get("/{name}", response_model=Study, responses=problems(404))
def get_example(name: Annotated[str, Path(examples=["scenario-5"])]) -> Response:
    """A study that can be posted as it is."""
    if name not in EXAMPLES:
        raise Problem(404, "not_found", f"There is no such example. There are {', '.join(EXAMPLES)}.")
    return JSONResponse(example(name))
