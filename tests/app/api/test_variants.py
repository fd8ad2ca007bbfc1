import json
from uuid import uuid4

import pytest

from hostcap.app.merge_patch import merged
from tests.app.studies import problem, two_bus_voltage, two_buses


@pytest.fixture(scope="module")
def original(service):
    return service.solve(two_buses(name="as built", reference="r"))["id"]


def ask(service, study_id, patch, **options):
    body = patch if isinstance(patch, str) else json.dumps(patch)
    headers = {"Content-Type": "application/merge-patch+json"} | options.pop("headers", {})
    return service.http.post(f"/v1/studies/{study_id}/variants", content=body, headers=headers, **options)


@pytest.mark.parametrize(
    ("target", "patch", "result"),
    [
        ({"a": 1, "b": {"c": 2, "d": 3}}, {"b": {"c": None, "e": 4}}, {"a": 1, "b": {"d": 3, "e": 4}}),
        ({"a": [{"b": 1}, 2]}, {"a": [{"c": None}]}, {"a": [{"c": None}]}),
        ({"a": None}, {"b": None}, {"a": None}),
        ({"a": 1}, {"a": {"b": {"c": None}}}, {"a": {"b": {}}}),
        ({"a": 1}, [], []),
    ],
)
def test_patches_merge_as_the_standard_says(target, patch, result):
    assert merged(target, patch) == result


def test_a_variant_is_a_study_of_its_own(service):
    first = service.submit(two_buses(name="as built", reference="r"))
    reply = ask(service, first, {"name": None, "electricity": {"loads": [{"bus": "b", "p_mw": 3}]}})
    job = reply.json()
    assert (reply.status_code, reply.headers["location"]) == (202, f"/v1/studies/{job['id']}")
    assert (job["name"], job["reference"]) == (None, "r")
    assert service.get(f"/v1/studies/{first}/input")["electricity"]["loads"][0]["p_mw"] == 1
    service.http.delete(f"/v1/studies/{first}")
    service.ended(job["id"])
    assert service.result(job["id"])["base_case"]["v_min_pu"] == two_bus_voltage(3)


def test_a_repeat_gives_the_same_job(service, original):
    key = {"Idempotency-Key": str(uuid4())}
    first, again = (ask(service, original, {"name": "one"}, headers=key).json() for _ in range(2))
    assert first["id"] == again["id"]
    assert problem(ask(service, original, {"name": "two"}, headers=key), 422)["code"] == "idempotency_key_reused"
    assert list(ask(service, original, {}, params={"dry_run": True}).json()) == ["warnings"]


@pytest.mark.parametrize(
    ("patch", "status", "pointer"),
    [
        ({"electricity": {"loads": [{"bus": "nowhere", "p_mw": 1}]}}, 422, "/electricity/loads/0/bus"),
        ({"webhook_url": "http://127.0.0.1:1/"}, 422, "/webhook_url"),
        ({"electricity": None}, 422, "/electricity"),
        ('{"name": "a", "name": "b"}', 422, "/name"),
        ("[]", 422, ""),
        ("{", 400, ""),
        ('{"a":' * 400 + "1" + "}" * 400, 400, ""),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_variant_is_refused_like_a_bad_study(service, original, patch, status, pointer):
    assert problem(ask(service, original, patch), status)["errors"][0]["pointer"] == pointer


def test_patches_cannot_grow_a_study_past_the_limit_on_a_body():
    from hostcap.app.admission import admissible_study
    from hostcap.app.settings import Settings
    from hostcap.models.parsing import TooLarge

    stored = json.dumps(two_buses(notes=["a" * 700])).encode()
    settings = Settings(max_body_mb=0.001)
    assert admissible_study(b"{}", settings, stored).notes
    with pytest.raises(TooLarge, match="Once patched"):
        admissible_study(json.dumps({"name": "b" * 700}).encode(), settings, stored)
