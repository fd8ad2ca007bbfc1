"""Per-period states, whole or in part. They are streamed, so a year of a large network takes little memory."""

from collections.abc import Iterator
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import Field
from pydantic_core import to_json

from hostcap.app.dependencies import Finished, SolvedStudy
from hostcap.app.problems import Problem, bad_parameter, problems
from hostcap.app.routes.series_schemas import ElectricitySeries, GasSeries, HeatSeries
from hostcap.app.storage.database import Database
from hostcap.app.storage.series import TOTALS, Layout, StoredSeries
from hostcap.models.series import Network
from hostcap.models.wording import listing, shown

router = APIRouter(tags=["results"])

TableName = Literal[
    "buses",
    "lines",
    "transformers",
    "three_winding_transformers",
    "switches",
    "generators",
    "grids",
    "nodes",
    "conductors",
    "regulators",
    "capacitors",
    "pipes",
    "sources",
]
_VALUES_PER_CHUNK = 50_000  # other requests get their turn between chunks


@router.get(
    "/v1/studies/{id}/series/{network}",
    response_model=Annotated[ElectricitySeries | GasSeries | HeatSeries, Field(discriminator="network")],
    responses=problems(401, 404, 409),
)
def get_series(
    solved: Finished,
    network: Network,
    table: Annotated[list[TableName], Query(default_factory=list, description="Only these tables.")],
    element: Annotated[list[str], Query(default_factory=list, description="Only the rows with these ids.")],
    start: Annotated[int, Query(ge=0, description="First period, counted from 0 [period]")] = 0,
    stop: Annotated[int | None, Query(ge=1, description="One past the last period. Absent: the end [period]")] = None,
    case: Annotated[str | None, Query(description="The id of a planning case. Absent: the first.")] = None,
) -> StreamingResponse:
    """The states of one network in each period. Those of a `map` are its base case's."""
    stored = _chosen_series(solved, network, case)
    periods = range(stored.layout.periods)[start:stop]
    if not periods:
        detail = f"must be below `stop`, and below the study's {stored.layout.periods} periods."
        raise bad_parameter("start", "out_of_range", detail)
    rows = _chosen_rows(stored.layout, list(table), set(element))
    return StreamingResponse(_document(solved.database, stored, rows, periods), media_type="application/json")


def _chosen_series(solved: SolvedStudy, network: Network, case: str | None) -> StoredSeries:
    by_case = {part.case: part for part in solved.stored_series if part.network == network}
    if not by_case:
        held = " and ".join(part.network for part in solved.stored_series if part.case is None) or "none"
        raise Problem(404, "no_series", f"The result has no series for {network}. It has {held}.")
    if case in by_case:
        return by_case[case]
    cases = [known.id for known in solved.study.cases]
    if case not in cases:
        held = f"the cases {listing(cases)}" if cases else "no planning cases"
        raise bad_parameter("case", "unknown_id", f"there is no case {shown(case)}. The study has {held}.")
    if network == "electricity" and case != cases[0]:
        raise Problem(404, "no_series", f"The result has no series for the case {shown(case)}.")
    return by_case[None]  # gas and heat are the same in every case


def _chosen_rows(layout: Layout, names: list[str], ids: set[str]) -> dict[str, list[int]]:
    tables = {name: table for name, table in layout.tables.items() if name != TOTALS}
    if unknown := set(names) - set(tables):
        raise bad_parameter("table", "unknown_table", f"this network has {', '.join(tables)}, not {min(unknown)}.")
    tables = {name: table for name, table in tables.items() if not names or name in names}
    if unknown := ids.difference(*(table.ids for table in tables.values())):
        raise bad_parameter("element", "unknown_id", f"no row has the id {min(unknown)!r}.")
    return {
        name: [row for row, row_id in enumerate(table.ids) if not ids or row_id in ids]
        for name, table in tables.items()
    }


def _document(database: Database, stored: StoredSeries, rows: dict[str, list[int]], periods: range) -> Iterator[bytes]:
    layout = stored.layout
    head: dict[str, object] = {"network": stored.network, "periods": layout.periods}
    head |= {"start": periods.start, "stop": periods.stop}
    if TOTALS in layout.tables:
        with database.read() as connection:
            totals = stored.read_band(connection, TOTALS, [0], periods)
        head |= zip(layout.tables[TOTALS].columns, totals[:, 0].tolist(), strict=True)
    yield to_json(head, inf_nan_mode="null").removesuffix(b"}")
    for name, chosen in rows.items():
        yield b"," + to_json(name) + b":["
        for count, chunk in enumerate(_row_chunks(database, stored, name, chosen, periods)):
            yield (b"," if count else b"") + to_json(chunk, inf_nan_mode="null")[1:-1]
        yield b"]"
    yield b"}"


def _row_chunks(
    database: Database, stored: StoredSeries, name: str, rows: list[int], periods: range
) -> Iterator[list[dict[str, object]]]:
    table = stored.layout.tables[name]
    step = max(1, _VALUES_PER_CHUNK // (len(periods) * len(table.columns)))
    for band in stored.bands(rows):
        with database.read() as connection:  # not held while a slow client reads
            values = stored.read_band(connection, name, band, periods)
        for first in range(0, len(band), step):
            yield [
                {"id": table.ids[row], **dict(zip(table.columns, values[:, place].tolist(), strict=True))}
                for place, row in enumerate(band[first : first + step], first)
            ]
