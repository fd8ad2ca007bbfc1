"""From a request's body to a queued job: the operator's limits, idempotency and the queue's length."""

import logging
from collections.abc import Iterator

from hostcap.app.context import Context
from hostcap.app.jobs.webhooks import refusal
from hostcap.app.problems import Problem
from hostcap.app.schemas import Job
from hostcap.app.settings import Settings
from hostcap.app.storage import studies
from hostcap.app.storage.studies import Submission
from hostcap.models.faults import Fault, InvalidInput
from hostcap.models.parsing import parse_study
from hostcap.models.study import Study

log = logging.getLogger(__name__)


def admissible_study(body: bytes, settings: Settings) -> Study:
    """Raises `InvalidInput` unless the study is valid and within the operator's limits."""
    study = parse_study(body)
    if faults := list(_broken_limits(study, settings)):
        raise InvalidInput(faults)
    return study


def enqueue(app: Context, owner: str, submission: Submission, idempotency_key: str | None) -> Job:
    """Stores the study and queues its job in one transaction, or finds the job that this request made before."""
    with app.database.write(lock=f"owner:{owner}") as connection:
        if idempotency_key is not None and (repeat := studies.find_repeat(connection, owner, idempotency_key)):
            job, sha256 = repeat
            if sha256 != submission.sha256:
                detail = "This Idempotency-Key was already used with another study."
                fault = Fault(pointer="", code="idempotency_key_reused", detail=detail)
                raise Problem(422, fault.code, detail, [fault])
            return job
        if studies.count_unfinished(connection, owner) >= (most := app.settings.max_queued_jobs):
            detail = f"The limit of {most} unfinished jobs per key is reached (HOSTCAP_MAX_QUEUED_JOBS)."
            raise Problem(429, "too_many_jobs", detail, headers={"Retry-After": "5"})
        job = studies.insert(connection, owner, submission, idempotency_key)
        app.queue.add(connection, job.id)
    log.info("job queued", extra={"study_id": job.id, "kind": job.kind})
    return job


def _broken_limits(study: Study, settings: Settings) -> Iterator[Fault]:
    periods = study.periods
    pointer, size = max(_table_sizes(study).items(), key=lambda table: table[1])
    if size * periods > settings.max_bus_periods:
        rows = pointer.rpartition("/")[2]
        detail = (
            f"{size:,} {rows} × {periods:,} periods is over the limit of {settings.max_bus_periods:,} "
            "(HOSTCAP_MAX_BUS_PERIODS). Use fewer periods, such as weighted representative days."
        )
        yield Fault(pointer=pointer, code="too_large", detail=detail)
    if (study.solver.time_limit_s or 0) > settings.max_solver_time_s:
        detail = f"The longest time limit here is {settings.max_solver_time_s:g} s (HOSTCAP_MAX_SOLVER_TIME_S)."
        yield Fault(pointer="/solver/time_limit_s", code="too_large", detail=detail)
    if study.webhook_url is not None and (reason := refusal(study.webhook_url, settings.webhook_hosts)):
        yield Fault(pointer="/webhook_url", code="webhook_not_allowed", detail=reason)


def _table_sizes(study: Study) -> dict[str, int]:
    """The length of each list whose rows get a value in every period."""
    sizes = {"/electricity/buses": len(study.electricity.buses), "/stations": len(study.stations)}
    sizes["/electricity/lines"] = len(study.electricity.lines)
    sizes["/electricity/transformers"] = len(study.electricity.transformers)
    for name, network in (("gas", study.gas), ("heat", study.heat)):
        if network is not None:
            sizes |= {f"/{name}/nodes": len(network.nodes), f"/{name}/pipes": len(network.pipes)}
    return sizes
