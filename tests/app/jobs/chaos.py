"""Kills processes at random while a portal submits a batch of jobs, then checks every job."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import psutil

from tests.app.studies import star, star_load_mw, two_bus_voltage
from tests.services import wait_until

SPOKES = 30
VICTIMS = ("solver", "worker", "worker's supervisor", "api")


class Chaos:
    """An API with no workers of its own, and two `hostcap worker` processes."""

    def __init__(self, deployment, seed):
        self.kills = Counter()
        self._deployment = deployment
        self._random = random.Random(seed)
        self._api = deployment.serve(workers=0)
        self._supervisors = [deployment.worker() for _ in range(2)]
        self._all_supervisors = list(self._supervisors)
        self._url = self._api.url

    def run(self, jobs, kills):
        """Returns the jobs, once all are checked."""
        victims = [VICTIMS[kill % len(VICTIMS)] for kill in range(kills)]
        self._random.shuffle(victims)
        ids = []
        with ThreadPoolExecutor(1) as portal:
            for turn, victim in enumerate(victims):
                self._supervisors[turn % 2].wait_for_log("worker ready")
                numbers = range(jobs * turn // kills, jobs * (turn + 1) // kills)
                sending = portal.submit(lambda numbers=numbers: [self._submit(number) for number in numbers])
                self._kill(victim, sending)
                ids += sending.result()
        return self._check(ids)

    def _submit(self, number):
        """Like a portal: the same request again and again, until it is accepted."""

        def accepted():
            with suppress(httpx.TransportError):
                headers = {"Idempotency-Key": str(number)}
                study = star(SPOKES, _periods(number))
                reply = httpx.post(f"{self._url}/v1/studies", json=study, headers=headers, trust_env=False)
                assert reply.status_code == 202, reply.text
                return reply.json()["id"]

        return wait_until(accepted, f"job {number} to be accepted", interval_s=0.2)

    def _kill(self, victim, sending):
        self.kills[victim] += 1
        if victim == "api":
            time.sleep(self._random.uniform(0, 0.1))
            self._api.kill()
            self._api = self._deployment.serve(workers=0, port=httpx.URL(self._url).port)
            return
        place = self._next_to_start_a_job(sending)
        supervisor = self._supervisors[place]
        time.sleep(self._random.uniform(0, 0.03))
        if victim == "worker's supervisor":
            supervisor.kill()
            self._supervisors[place] = self._deployment.worker()
            self._all_supervisors.append(self._supervisors[place])
            return
        for process in wait_until(supervisor.solvers if victim == "solver" else supervisor.workers):
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def _next_to_start_a_job(self, sending):
        """Aims the kill at a worker in the middle of a job, or at any if the batch is through."""
        before = [len(supervisor.logged("job started")) for supervisor in self._supervisors]
        while not sending.done() or self._api.get("/v1/studies?status=queued")["studies"]:
            for place, supervisor in enumerate(self._supervisors):
                if len(supervisor.logged("job started")) > before[place]:
                    return place
            time.sleep(0.01)
        return self._random.randrange(2)

    def _check(self, ids):
        jobs = [self._api.ended(study_id) for study_id in ids]
        assert sorted(job["id"] for job in self._api.get("/v1/studies?limit=1000")["studies"]) == sorted(set(ids))
        assert len(set(ids)) == len(ids)
        for number, job in enumerate(jobs):
            assert job["status"] == "succeeded", job
            last = _periods(number) - 1
            voltage = two_bus_voltage(star_load_mw(SPOKES - 1, last))
            assert self._api.result(job["id"])["base_case"]["v_min_pu"] == voltage
            series = self._api.get(f"/v1/studies/{job['id']}/series/electricity", params={"start": last})
            assert series["buses"][-1]["v_pu"] == [voltage]
        endings = Counter(
            line["study_id"] for worker in self._all_supervisors for line in worker.logged("job succeeded")
        )
        assert max(endings.values()) == 1
        assert [self._api.job(study_id) for study_id in ids] == jobs
        return jobs


def _periods(number):
    """Gives each job an answer of its own, and work enough to be caught in."""
    return 1500 + number
