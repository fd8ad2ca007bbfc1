import base64
import hmac
import json

import pytest

from hostcap.app.jobs.webhooks import refusal
from tests.app.jobs.receiver import SECRET, Receiver
from tests.app.studies import problem, two_buses
from tests.services import Deployment, wait_until


@pytest.fixture(scope="module")
def receiver():
    with Receiver() as server:
        yield server


def hooked(folder, url, receiver, retry_s):
    return Deployment(folder, url, webhook_retry_s=retry_s, **receiver.settings)


@pytest.fixture(scope="module")
def api(new_database, tmp_path_factory, receiver):
    with hooked(tmp_path_factory.mktemp("webhooks"), new_database(), receiver, "0,0") as deployment:
        yield deployment.serve()


def settled(api, study_id):
    path = f"/v1/studies/{study_id}/webhook"
    return wait_until(lambda: (state := api.get(path))["status"] in ("delivered", "failed") and state)


def verified(headers, body):
    """The event, checked as the specification says and without the library that signed it."""
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    assert headers["webhook-signature"] == f"v1,{base64.b64encode(hmac.digest(SECRET, signed, 'sha256')).decode()}"
    return json.loads(body)


def test_a_signed_event_is_retried_under_one_id_until_it_is_taken(api, receiver):
    url, received = receiver.new_url(500, None)
    job = api.solve(two_buses(name="Süd", webhook_url=url))
    assert settled(api, job["id"]) == {"status": "delivered", "attempts": 3, "last_error": None}
    event = {"type": "study.succeeded", "timestamp": job["finished_at"], "data": job}
    assert [verified(*request) for request in received] == [event] * 3
    assert len({headers["webhook-id"] for headers, _ in received}) == 1
    assert "hush" not in api.log_file.read_text()


def test_a_redirect_is_not_followed_and_the_tries_come_to_an_end(api, receiver):
    url, received = receiver.new_url(307, 307, 307)
    state = settled(api, api.solve(two_buses(webhook_url=url))["id"])
    assert state == {"status": "failed", "attempts": 3, "last_error": "The receiver answered 307."}
    assert len(received) == 3
    assert "/redirected" not in receiver.received


def test_a_webhook_outlives_a_kill_and_obeys_the_list_as_it_is_then(postgresql, tmp_path, receiver):
    with hooked(tmp_path, postgresql.new_database(), receiver, ",".join(["0.2"] * 1000)) as deployment:
        api = deployment.serve(workers=0)
        url, received = receiver.new_url()
        study_id = api.submit(two_buses(webhook_url=url))
        assert api.get(f"/v1/studies/{study_id}/webhook")["status"] == "waiting"
        api.http.post(f"/v1/studies/{study_id}/cancel")

        delisted = deployment.worker(webhook_hosts="")
        assert "not on the operator's list" in delisted.wait_for_log("webhook not delivered")["cause"]
        delisted.kill()
        assert received == []

        deployment.worker()
        assert settled(api, study_id)["status"] == "delivered"
        assert [verified(*request)["type"] for request in received] == ["study.cancelled"]


def test_no_host_is_allowed_by_default(service, receiver):
    url, _ = receiver.new_url()
    (error,) = problem(service.http.post("/v1/studies", json=two_buses(webhook_url=url)), 422)["errors"]
    assert (error["pointer"], error["code"]) == ("/webhook_url", "webhook_not_allowed")


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://portal.example/hook", True),
        ("https://PORTAL.example:8443/hook", True),
        ("https://fixed.example/hook", True),
        ("http://[::1]:9/hook", True),
        ("https://fixed.example:444/hook", False),
        ("http://fixed.example/hook", False),
        ("https://sub.portal.example/hook", False),
        ("https://portal.example.other.example/hook", False),
        ("https://portal.example@other.example/hook", False),
        ("https://other.example/portal.example", False),
        ("ftp://portal.example/hook", False),
        ("https://portal.example:99999/hook", False),
        ("https://portal.example/\nhook", False),
        ("portal.example", False),
        ("", False),
    ],
)
def test_the_list_matches_whole_hosts(url, allowed):
    assert (refusal(url, ["portal.example", "fixed.example:443", "[::1]"]) is None) == allowed
