"""No accepted job is lost, whatever dies."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.app.databases import opened, store_study
from tests.app.jobs.chaos import Chaos
from tests.app.studies import problem, two_bus_voltage, two_buses
from tests.postgresql import PostgreSql
from tests.reference import document
from tests.services import PATIENCE_S, Deployment, is_gone, wait_until


@pytest.fixture
def site(new_database, tmp_path):
    with Deployment(tmp_path, new_database(), worker_timeout_s=2) as deployment:
        yield deployment


def hold_a_job(api, worker):
    """A job that stays running, and the suspended solver that has it."""
    solver = worker.freeze_solver()
    study_id = api.submit(two_buses(2))
    worker.wait_for_log("job started", study_id=study_id)
    return study_id, solver


def assert_solved(api, study_id, attempts):
    job = api.ended(study_id)
    assert (job["status"], job["attempts"]) == ("succeeded", attempts), job
    assert api.result(study_id)["base_case"]["v_min_pu"] == two_bus_voltage(2)


def test_random_kills_during_a_batch(site):
    Chaos(site, seed=1).run(kills=4)


def test_many_processes_start_at_once_on_an_empty_database_and_a_dead_workers_job_moves_to_a_live_one(site):
    apis, workers = [site.serve(workers=0) for _ in range(2)], [site.worker() for _ in range(2)]
    solvers = {worker: worker.freeze_solver() for worker in workers}
    assert not any(worker.logged("worker died") for worker in workers)
    study_id = apis[0].submit(two_buses(2))
    (doomed,) = wait_until(lambda: [worker for worker in workers if worker.logged("job started")])
    (survivor,) = set(workers) - {doomed}
    solvers[survivor].resume()
    assert apis[1].job(study_id)["status"] == "running"
    doomed.kill()
    assert_solved(apis[1], study_id, attempts=2)
    survivor.wait_for_log("job succeeded", study_id=study_id)
    wait_until(lambda: is_gone(solvers[doomed]), "the orphaned solver to die")


def test_running_queued_and_ended_jobs_outlive_a_kill_of_everything(site):
    api = site.serve()
    ended = f"/v1/studies/{api.solve(document('integrated-5'))['id']}"
    parts = ["", "/input", "/result", "/iterations", "/series/electricity", "/series/gas", "/series/heat"]
    before = [api.get(ended + part) for part in parts]
    assert before[3]["iterations"]
    running, _ = hold_a_job(api, api)
    queued = api.submit(two_buses(2))
    api.kill()
    api = site.serve()
    for study_id, attempts in ((queued, 1), (running, 2)):
        assert_solved(api, study_id, attempts)
    assert [api.get(ended + part) for part in parts] == before


def test_sigterm_finishes_the_running_job_and_takes_no_other(deployment):
    api, worker = deployment.serve(workers=0), deployment.worker(drain_s=PATIENCE_S)
    running, solver = hold_a_job(api, worker)
    queued = api.submit(two_buses(2))
    os.killpg(worker.process.pid, signal.SIGTERM)  # to every process, as systemd sends it
    worker.wait_for_log("worker draining")
    solver.resume()
    assert worker.process.wait(PATIENCE_S) == 0
    assert_solved(api, running, attempts=1)
    assert api.job(queued)["status"] == "queued"
    assert api.get("/readyz")["workers"] == 0


def test_sigterm_hands_back_a_job_that_takes_too_long_and_answers_those_who_wait(deployment):
    api = deployment.serve(drain_s=0, worker_timeout_s=3600)
    study_id, solver = hold_a_job(api, api)
    with ThreadPoolExecutor(1) as client:
        waiting = client.submit(api.job, study_id, params={"wait": 600})
        wait_until(lambda: "hostcap_waiting_requests 1.0" in api.http.get("/metrics").text)
        assert api.stop() == 0
        assert waiting.result()["status"] in ("running", "queued")
    assert is_gone(solver)
    assert_solved(deployment.serve(), study_id, attempts=2)


def test_a_job_missing_from_the_queue_is_requeued_and_old_studies_expire(site):
    with opened(site.database_url) as database:
        stranded = store_study(database, load_mw=2)
    api = site.serve(workers=0)
    old = api.submit(two_buses())
    api.http.post(f"/v1/studies/{old}/cancel")
    worker = site.worker(retention_days=1e-9)
    worker.wait_for_log("study expired", study_id=old)
    worker.wait_for_log("job succeeded", study_id=stranded)
    problem(api.http.get(f"/v1/studies/{old}"), 404)


def test_a_restart_of_postgresql_loses_nothing(tmp_path):
    with (
        PostgreSql(fsync=False) as server,
        Deployment(tmp_path, server.new_database(), worker_timeout_s=2) as deployment,
    ):
        api = deployment.serve()
        running, solver = hold_a_job(api, api)
        queued = api.submit(two_buses(2))

        server.stop()
        for reply in (api.http.get("/readyz"), api.http.post("/v1/studies", json=two_buses())):
            assert problem(reply, 503)["code"] == "database_unavailable"
            assert reply.headers["retry-after"]
        assert api.get("/healthz")["status"] == "ok"
        assert "hostcap_database_up 0.0" in api.http.get("/metrics").text
        solver.resume()
        api.wait_for_log("job waits for the database")

        server.start()
        assert api.get("/readyz")["status"] == "ok"
        assert_solved(api, running, attempts=1)
        assert_solved(api, queued, attempts=1)
