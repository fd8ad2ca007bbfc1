"""Submitting, following, listing, cancelling and deleting studies."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import StringConstraints

from hostcap.app.access import Owner, Secret
from hostcap.app.admission import admit, enqueue
from hostcap.app.body import Body
from hostcap.app.context import App, Context
from hostcap.app.dependencies import RETRY_SOON, OwnJob, Stored, StudyId, own_job
from hostcap.app.problems import Problem, no_such_study, problems
from hostcap.app.routes.replies import PATCH_BODY, STUDY_BODY, json_reply
from hostcap.app.schemas import DryRun, Job, JobList, Status, WebhookState
from hostcap.app.storage import attempts, deliveries, studies
from hostcap.app.storage.database import UNAVAILABLE

log = logging.getLogger(__name__)
router = APIRouter(prefix="/v1/studies", tags=["studies"])

LONGEST_WAIT_S = 600
Label = Annotated[str, StringConstraints(min_length=1, max_length=255, pattern=r"^[^\x00-\x1f]*$")]
_CURSOR = r"^[0-9]{1,17}_[0-9a-f-]{36}$"
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


def _headers(**descriptions: str) -> dict[str, Any]:
    return {
        "headers": {
            name.replace("_", "-"): {"description": description, "schema": {"type": "string"}}
            for name, description in descriptions.items()
        }
    }


_RETRY_AFTER = "Seconds until the next look is worthwhile. Absent once the job has ended."


_SUBMITTED: dict[int | str, dict[str, Any]] = {
    202: {"description": "Stored and queued", **_headers(Location="The job's path.", Retry_After=_RETRY_AFTER)},
    200: {"description": "The outcome of a dry run", "model": DryRun},
    **problems(400, 401, 413, 415, 429),
}


@dataclass
class Submitter:
    """What the routes share that make a job."""

    request: Request
    app: App
    owner: Owner
    body: Body
    dry_run: Annotated[bool, Query(description="Check the study and return its warnings. Store nothing.")] = False
    idempotency_key: Annotated[
        Label | None, Header(alias="Idempotency-Key", description="A repeat with the same study gives the same job.")
    ] = None

    async def submit(self, original: bytes | None = None) -> Response:
        app, size = self.app, len(self.body) + len(original or b"")
        submission = await app.compute(size, admit, self.body, app.settings, original, self.dry_run)
        if isinstance(submission, DryRun):
            return json_reply(submission)
        job = await run_in_threadpool(enqueue, app, self.owner, submission, self.idempotency_key)
        reply = _job_reply(job, status=202)
        reply.headers["Location"] = f"{self.request.scope['root_path']}{router.prefix}/{job.id}"
        return reply


@router.post("", status_code=202, response_model=Job, responses=_SUBMITTED, openapi_extra=STUDY_BODY)
async def submit_study(submitter: Annotated[Submitter, Depends()]) -> Response:
    """Checks a study, stores it and queues its job."""
    return await submitter.submit()


@router.post(
    "/{id}/variants",
    status_code=202,
    response_model=Job,
    responses=_SUBMITTED | problems(404),
    openapi_extra=PATCH_BODY,
)
async def submit_variant(stored: Stored, submitter: Annotated[Submitter, Depends()]) -> Response:
    """Submits this study with a JSON merge patch (RFC 7396) applied, as a study of its own."""
    return await submitter.submit(await run_in_threadpool(lambda: stored.input_json))


@router.get("", responses=problems(401))
async def list_studies(
    app: App,
    owner: Owner,
    status: Annotated[list[Status], Query(default_factory=list, description="Any of these.")],
    tag: Annotated[list[Label], Query(default_factory=list, max_length=50, description="All of these.")],
    reference: Annotated[Label | None, Query(description="Exactly this one.")] = None,
    search: Annotated[Label | None, Query(description="A part of the name or the reference, in any case.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="Most jobs on a page [job]")] = 50,
    cursor: Annotated[str | None, Query(pattern=_CURSOR, description="`next_cursor` of the page before.")] = None,
) -> JobList:
    """The caller's jobs, newest first."""
    wanted = studies.Filter(status, tag, reference, before=_position(cursor) if cursor else None, search=search)
    jobs = await app.query(studies.newest, owner, wanted, limit + 1)
    return JobList(studies=jobs[:limit], next_cursor=_cursor(jobs[limit - 1]) if len(jobs) > limit else None)


@router.get("/{id}", response_model=Job, responses={200: _headers(Retry_After=_RETRY_AFTER), **problems(401, 404)})
async def get_study(
    app: App,
    secret: Secret,
    id: StudyId,
    wait: Annotated[
        float,
        Query(
            ge=0,
            allow_inf_nan=False,
            description=f"Hold the reply until the job ends or this time passes, {LONGEST_WAIT_S} at most [s]",
        ),
    ] = 0,
) -> Response:
    """The job: its status, progress and error."""
    job = await own_job(app, secret, id)
    if wait and not job.ended:
        await app.waiters.wait(job.id, min(wait, LONGEST_WAIT_S))
        job = await own_job(app, secret, job.id)
    return _job_reply(job)


@router.post("/{id}/cancel", responses=problems(401, 404, 409))
def cancel_study(app: App, secret: Secret, job: OwnJob) -> Job:
    """Stops a queued or running job. Repeating it is harmless."""
    with app.database.write() as connection:
        stopped = attempts.cancel(connection, job.id)
        current = studies.find(connection, secret, job.id)
    if current is None:
        raise no_such_study()
    if current.status != "cancelled":
        raise Problem(409, "already_ended", f"The job has already {current.status}.")
    if stopped:
        log.info("job cancelled", extra={"study_id": job.id})
        _withdraw(app, job)
    return current


@router.delete("/{id}", status_code=204, responses=problems(401, 404))
def delete_study(app: App, job: OwnJob) -> None:
    """Removes the study with all that was stored for it, and stops its job."""
    with app.database.write() as connection:
        studies.delete(connection, job.id)
    log.info("study deleted", extra={"study_id": job.id})
    _withdraw(app, job)


@router.get("/{id}/webhook", responses=problems(401, 404))
async def get_webhook(app: App, job: OwnJob) -> WebhookState:
    """Whether the study's webhook has been delivered."""
    state = await app.query(deliveries.state, job.id)
    if state is None:
        raise Problem(404, "no_webhook", "The study has no webhook_url.")
    return state


def _job_reply(job: Job, status: int = 200) -> Response:
    return json_reply(job, status, None if job.ended else RETRY_SOON)


def _withdraw(app: Context, job: Job) -> None:
    """A worker stops a running job when it sees the row, and would skip a queued one even if this failed."""
    if job.status == "queued":
        with suppress(*UNAVAILABLE):
            app.queue.withdraw(job.id)


def _cursor(job: Job) -> str:
    return f"{(job.created_at - _EPOCH) // _MICROSECOND}_{job.id}"


def _position(cursor: str) -> tuple[datetime, str]:
    microseconds, _, study_id = cursor.partition("_")
    return _EPOCH + int(microseconds) * _MICROSECOND, study_id
