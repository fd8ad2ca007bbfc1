"""Each limit gives a refusal that names it, and harms nothing else."""

import gzip
import io
import json
import socket
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from hostcap.app.admission import admissible_study
from hostcap.app.settings import MEBIBYTE, Settings
from tests.app.studies import problem, star, two_buses
from tests.models.helpers import refusal
from tests.services import PATIENCE_S, Deployment

LIMIT = 64 * MEBIBYTE


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """The API with its default limits, in 2 GB of address space where the system can enforce that."""
    with Deployment(tmp_path_factory.mktemp("capped")) as deployment:
        service = deployment.serve(workers=0)
        if sys.platform == "linux":
            service.process.rlimit(psutil.RLIMIT_AS, (2 * 10**9,) * 2)
        yield service
        service.submit(two_buses())


def test_a_declared_size_is_refused_before_the_body_is_sent(capped):
    with socket.create_connection(("127.0.0.1", capped.http.base_url.port), PATIENCE_S) as connection:
        connection.sendall(b"POST /v1/studies HTTP/1.1\r\nHost: localhost\r\nContent-Length: 10000000000\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.parametrize("path", ["/v1/studies", "/v1/imports/matpower"])
def test_a_stream_without_a_declared_size_is_refused(capped, path):
    reply = capped.http.post(path, content=(b" " * MEBIBYTE for _ in range(70)))
    assert "64 MiB (HOSTCAP_MAX_BODY_MB)" in problem(reply, 413)["detail"]


def test_a_body_that_unpacks_to_four_gigabytes_is_refused(capped):
    body = gzip.compress(b" " * 16 * MEBIBYTE) * 256
    reply = capped.http.post("/v1/studies", content=body, headers={"Content-Encoding": "gzip"})
    assert "decompressed" in problem(reply, 413)["detail"]


def test_a_body_of_endless_empty_gzip_members_is_refused(capped):
    reply = capped.http.post("/v1/studies", content=gzip.compress(b"") * 100_000, headers={"Content-Encoding": "gzip"})
    assert "members" in problem(reply, 413)["detail"]


def test_a_workbook_that_unpacks_beyond_its_limit_is_refused(capped):
    template, swollen = zipfile.ZipFile(io.BytesIO(capped.http.get("/v1/imports/template.xlsx").content)), io.BytesIO()
    with zipfile.ZipFile(swollen, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as workbook:
        for name in template.namelist():
            workbook.writestr(name, template.read(name) + b" " * (150 * MEBIBYTE * name.endswith("/sheet2.xml")))
    assert "workbook" in problem(capped.http.post("/v1/imports/xlsx", content=swollen.getvalue()), 413)["detail"]


@pytest.mark.parametrize("item", [b"{},", b"[],", b"0,"])
def test_a_body_within_the_limit_that_would_fill_the_memory_is_refused(capped, item):
    body = b'{"stations": [' + item * (LIMIT // len(item) - 10) + b"0]}"
    assert "limit" in problem(capped.http.post("/v1/studies", content=body), 413)["detail"]


@pytest.mark.parametrize(
    ("study", "pointer", "setting"),
    [
        (star(1200, 8760), "/electricity/buses", "HOSTCAP_MAX_BUS_PERIODS"),
        (two_buses(cycles=[{"periods": 10**6}] * 6), "/electricity/buses", "HOSTCAP_MAX_BUS_PERIODS"),
        (two_buses(solver={"time_limit_s": 3601}), "/solver/time_limit_s", "HOSTCAP_MAX_SOLVER_TIME_S"),
    ],
    ids=["profiles", "cycles", "time"],
)
@pytest.mark.parametrize("query", ["", "?dry_run=true"])
def test_a_study_beyond_a_limit_is_refused(capped, study, pointer, setting, query):
    (error,) = problem(capped.http.post(f"/v1/studies{query}", json=study), 422)["errors"]
    assert (error["pointer"], error["code"]) == (pointer, "too_large")
    assert setting in error["detail"]


@pytest.mark.parametrize(("buses", "periods"), [(5479, 96), (1000, 8760), (250, 35_040)])
def test_the_default_limits_admit_large_real_studies(buses, periods):
    assert admissible_study(json.dumps(star(buses - 1, periods)).encode(), Settings()).periods == periods


def test_a_map_may_be_larger_unless_the_operator_set_a_limit_and_cases_count():
    def refused(study, **settings):
        return refusal(admissible_study, json.dumps(study).encode(), Settings(**settings))

    year, cases = star(5478, 8784) | {"kind": "map"}, [{"id": "light"}, {"id": "heavy"}]
    assert admissible_study(json.dumps(year).encode(), Settings()).periods == 8784
    assert "(HOSTCAP_MAX_BUS_PERIODS)" in refused(year, max_bus_periods=10_000_000)
    assert "(HOSTCAP_MAX_BUS_PERIODS)" in refused(year | {"map": {"per_period": True}})
    assert "(HOSTCAP_MAX_MAP_BUS_PERIODS)" in refused(year | {"cases": cases})
    assert "× 2 cases" in refused(star(999, 8760) | {"kind": "flow", "cases": cases})


def test_each_key_has_its_own_share_of_the_queue_even_in_a_burst(new_database, tmp_path):
    with Deployment(tmp_path, new_database(), max_queued_jobs=3) as deployment:
        api = deployment.serve(workers=0)
        first = {"Idempotency-Key": "first"}
        study_id = api.submit(two_buses(), headers=first)
        with ThreadPoolExecutor(8) as clients:
            replies = list(clients.map(lambda _: api.http.post("/v1/studies", json=two_buses()), range(8)))
        refused = [reply for reply in replies if reply.status_code != 202]
        assert len(refused) == 6
        assert "HOSTCAP_MAX_QUEUED_JOBS" in problem(refused[0], 429)["detail"]
        assert refused[0].headers["retry-after"]
        assert api.submit(two_buses(), headers=first) == study_id  # a repeat is no new job
        api.http.post(f"/v1/studies/{study_id}/cancel")
        api.submit(two_buses())
        api.submit(two_buses(), headers={"X-API-Key": deployment.create_key("other")})
