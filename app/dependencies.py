"""Gives a route the caller's study. Another key's study is not found, exactly like one that does not exist."""

import re
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Annotated, Concatenate, ParamSpec, Self, TypeVar

from fastapi import Depends, Path

from hostcap.app.access import Secret, authenticate
from hostcap.app.context import App, Context
from hostcap.app.problems import Problem, no_such_study
from hostcap.app.report.ratings import unrated_in_any_case
from hostcap.app.schemas import Job
from hostcap.app.storage import series, studies
from hostcap.app.storage.database import Database
from hostcap.app.storage.series_view import view
from hostcap.models.optimum_result import Iteration
from hostcap.models.result import RESULT, MapResult, Result
from hostcap.models.series import CaseSeries, Solution
from hostcap.models.study import Study

P = ParamSpec("P")
T = TypeVar("T")

StudyId = Annotated[str, Path(description="The job's id.")]
_ID_FORM = re.compile(r"[0-9a-f-]{36}")
RETRY_SOON = {"Retry-After": "1"}


class StoredStudy:
    """Each part is read on first use, so use it in a plain `def` route or through `compute`."""

    def __init__(self, database: Database, job: Job) -> None:
        self.database = database
        self.job = job

    async def compute(
        self, app: Context, work: Callable[Concatenate[Self, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Work that reads the study, by way of `Context.compute`."""
        return await app.compute(await self.size(app), work, self, *args, **kwargs)

    async def size(self, app: Context) -> int:
        return await app.query(studies.size, self.job.id, isinstance(self, SolvedStudy))

    @cached_property
    def input_json(self) -> bytes:
        with self.database.read() as connection:
            return _unless_deleted(studies.input_json(connection, self.job.id))

    @cached_property
    def study(self) -> Study:
        return _parsed(self.input_json)

    @cached_property
    def iterations(self) -> list[Iteration]:
        with self.database.read() as connection:
            return studies.history(connection, self.job.id)


class SolvedStudy(StoredStudy):
    @cached_property
    def result_json(self) -> bytes:
        with self.database.read() as connection:
            return _unless_deleted(studies.result_json(connection, self.job.id))

    @cached_property
    def result(self) -> Result:
        """In today's form, whichever version stored it. A field that it lacks has its default, where that is true."""
        result = RESULT.validate_json(self.result_json)
        if isinstance(result, MapResult) and any("unrated" not in row.model_fields_set for row in result.buses):
            unrated = unrated_in_any_case(self.study)
            for row in result.buses:
                row.unrated = row.bus in unrated
        return result

    @cached_property
    def stored_series(self) -> list[series.StoredSeries]:
        with self.database.read() as connection:
            return series.of_study(connection, self.job.id)

    @cached_property
    def solution(self) -> Solution:
        """Its long series stay in the database, and are read in pieces as they are used."""
        states = {part.network: view(self.database, part) for part in self.stored_series if part.case is None}
        by_case: CaseSeries = {}
        for part in self.stored_series:
            if part.case is not None:
                by_case.setdefault(part.case, {})[part.network] = view(self.database, part)
        return Solution(self.result, states, by_case)


@lru_cache(maxsize=1)
def _parsed(document: bytes) -> Study:
    """The page asks for a study's layout while it runs, and for several parts of its result after."""
    return Study.model_validate_json(document)


def _unless_deleted(document: bytes | None) -> bytes:
    if document is None:
        raise no_such_study()
    return document


async def own_job(app: App, secret: Secret, id: StudyId) -> Job:
    job = await app.query(studies.find, secret, id) if _ID_FORM.fullmatch(id) else None
    if job is None:
        await authenticate(app, secret)  # a 401 comes before a 404
        raise no_such_study()
    return job


OwnJob = Annotated[Job, Depends(own_job)]


async def _stored(app: App, job: OwnJob) -> StoredStudy:
    return StoredStudy(app.database, job)


async def _solved(app: App, job: OwnJob) -> SolvedStudy:
    if not job.ended:
        raise Problem(409, "not_finished", f"The job is {job.status}, so there is no result yet.", headers=RETRY_SOON)
    if job.status != "succeeded":
        why = f"The job failed: {job.error.detail}" if job.error else "The job was cancelled."
        raise Problem(409, "no_result", f"There is no result. {why}")
    return SolvedStudy(app.database, job)


Stored = Annotated[StoredStudy, Depends(_stored)]
Finished = Annotated[SolvedStudy, Depends(_solved)]
