"""Kills processes at random while a portal submits studies of every kind, then checks every job."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import numpy as np
import psutil

from hostcap.models.kinds import KINDS
from tests.app.studies import of_kind, two_bus_voltage
from tests.app.web.solved import solved_document
from tests.services import wait_until

VICTIMS = ("solver", "worker", "worker's supervisor", "api")
JOBS_PER_KILL = 2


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

    def run(self, kills):
        """Returns the jobs, once all are checked."""
        victims = [VICTIMS[kill % len(VICTIMS)] for kill in range(kills)]
        self._random.shuffle(victims)
        ids = []
        with ThreadPoolExecutor(1) as portal:
            for victim in victims:
                before = [len(self._first_starts(supervisor)) for supervisor in self._supervisors]
                sending = portal.map(self._submit, range(len(ids), len(ids) + JOBS_PER_KILL))
                if victim == "api":
                    self._kill_api()
                else:
                    self._kill_at_work(victim, before)
                self.kills[victim] += 1
                ids += sending
        return self._check(ids)

    def _submit(self, number):
        """Like a portal: the same request again and again, until it is accepted."""

        def accepted():
            with suppress(httpx.TransportError):
                reply = client.post(f"{self._url}/v1/studies", json=_study(number))
                assert reply.status_code == 202, reply.text
                return reply.json()["id"]

        # Plain HTTP needs no authorities, and loading them would take longer than the request.
        with httpx.Client(headers={"Idempotency-Key": str(number)}, trust_env=False, verify=False) as client:
            return wait_until(accepted, f"job {number} to be accepted", interval_s=0.2)

    def _kill_api(self):
        time.sleep(self._random.uniform(0, 0.05))
        self._api.kill()
        self._api.close()
        self._api = self._deployment.serve(workers=0, port=httpx.URL(self._url).port)

    def _kill_at_work(self, victim, before):
        """Aims at a job's first try, as one that is hit again and again is meant to fail."""

        def at_work():
            return [at for at, each in enumerate(self._supervisors) if len(self._first_starts(each)) > before[at]]

        place = self._random.choice(wait_until(at_work, "a job to start", interval_s=0.003))
        supervisor = self._supervisors[place]
        time.sleep(self._random.uniform(0, 0.02))
        if victim == "worker's supervisor":
            supervisor.kill()
            self._supervisors[place] = self._deployment.worker()
            self._all_supervisors.append(self._supervisors[place])
            return
        for process in wait_until(supervisor.solvers if victim == "solver" else supervisor.workers):
            with suppress(psutil.NoSuchProcess):
                process.kill()

    @staticmethod
    def _first_starts(supervisor):
        return supervisor.logged("job started", attempt=1)

    def _check(self, ids):
        jobs = [self._api.ended(study_id) for study_id in ids]
        for number, job in enumerate(jobs):
            assert job["status"] == "succeeded", job
            self._check_answer(number, job["id"])
        endings = Counter(
            line["study_id"] for worker in self._all_supervisors for line in worker.logged("job succeeded")
        )
        assert max(endings.values()) == 1
        assert len(set(ids)) == len(ids)
        assert list(self._listed()) == jobs[::-1]  # none more, and none has changed since it ended
        return jobs

    def _check_answer(self, number, study_id):
        """Against a run that nothing disturbed, and against the closed form where there is a base case."""
        _, calm, rounds = solved_document(_study(number))
        result = self._api.result(study_id)
        assert _timeless(result) == _timeless(calm.result.model_dump(mode="json")), study_id
        if result.get("base_case"):
            assert result["base_case"]["v_min_pu"] == two_bus_voltage(2 * _load_mw(number))
        assert len(self._api.get(f"/v1/studies/{study_id}/iterations")["iterations"]) == len(rounds)
        for network, states in calm.series.items():
            series = self._api.get(f"/v1/studies/{study_id}/series/{network}")
            for name, table in states.tables.items():
                for column, values in table.columns.items() if table.ids else ():
                    np.testing.assert_array_equal(np.array([row[column] for row in series[name]], float), values)

    def _listed(self):
        query = {"limit": 1000}
        while query.get("cursor", True):
            page = self._api.get("/v1/studies", params=query)
            yield from page["studies"]
            query["cursor"] = page["next_cursor"]


def _study(number):
    return of_kind(list(KINDS)[number % len(KINDS)], _load_mw(number))


def _load_mw(number):
    """Gives each job an answer of its own."""
    return 1 + number / 10_000


def _timeless(result):
    return result | {"seconds": None}
