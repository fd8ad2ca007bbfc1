import re
from uuid import uuid4

import pytest

from hostcap.models.kinds import KINDS
from tests.app.studies import of_kind, problem, two_buses
from tests.services import Deployment

# Uvicorn trusts this header from loopback, so it stands in for a client on another machine.
FROM_AFAR = {"X-Forwarded-For": "192.0.2.7"}
OPEN = ("/v1/examples", "/v1/formats", "/healthz", "/readyz", "/metrics")  # any other route needs a key
PORTAL = "https://portal.example"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def keyed(new_database, tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("keyed"), new_database(), log_level="debug") as deployment:
        service = deployment.serve()
        service.keys = {name: deployment.create_key(name) for name in ("north", "south")}
        yield service


@pytest.mark.parametrize("kind", KINDS)
def test_every_route_is_closed_to_other_keys_and_to_none(keyed, kind):
    own, other = bearer(keyed.keys["north"]), bearer(keyed.keys["south"])
    study_id = keyed.solve(of_kind(kind), headers=own)["id"]
    routes = [
        (method, re.sub(r"\{(?!id\}).*?\}", "electricity", path))
        for path, operations in keyed.get("/openapi.json")["paths"].items()
        for method in operations
        if not path.startswith(OPEN)
    ]
    assert len(routes) >= 23
    for method, path in sorted(routes, key=lambda route: route[0] == "delete"):
        url = path.format(id=study_id)
        for stranger in ({}, bearer("hostcap_wrong"), {"X-API-Key": "wrong"}):
            reply = keyed.http.request(method, url, headers=stranger)
            problem(reply, 401)
            assert reply.headers["www-authenticate"] == "Bearer"
        if "{id}" in path:
            unknown = keyed.http.request(method, path.format(id=uuid4()), headers=other)
            assert problem(keyed.http.request(method, url, headers=other), 404) == unknown.json()
            if method == "get":
                assert keyed.http.head(url, headers=other).status_code == 404
            answered = keyed.http.request(method, url, headers=own)
            assert answered.status_code < 500
            assert answered.text != unknown.text


def test_lists_and_idempotency_keys_are_each_keys_own(keyed):
    tag, ids = str(uuid4()), {}
    for name, key in keyed.keys.items():
        ids[name] = keyed.submit(two_buses(tags=[tag]), headers={"X-API-Key": key, "Idempotency-Key": tag})
    for name, key in keyed.keys.items():
        page = keyed.get("/v1/studies", params={"tag": tag}, headers=bearer(key))
        assert [job["id"] for job in page["studies"]] == [ids[name]]
    assert ids["north"] != ids["south"]


def test_a_key_works_from_any_machine_and_is_neither_stored_nor_logged(keyed):
    from hostcap.app.storage.database import Database
    from hostcap.app.storage.tables import api_keys

    key = keyed.keys["north"]
    keyed.get("/v1/studies", params={"key": key}, headers=bearer(key) | FROM_AFAR | {"Host": "hostcap.example"})
    keyed.wait_for_log("request", client="192.0.2.7")
    database = Database(keyed.deployment.database_url)
    with database.read() as connection:
        stored = str(connection.execute(api_keys.select()).all())
    database.close()
    assert "north" in stored
    assert key.removeprefix("hostcap_") not in stored + keyed.log_file.read_text()


def test_a_key_from_creation_to_revocation(deployment):
    service = deployment.serve(workers=0)
    path = f"/v1/studies/{service.submit(two_buses())}"

    first = deployment.command("keys", "create", "portal", "--adopt").stdout.strip()
    problem(service.http.get(path), 401)
    service.get(path, headers=bearer(first))

    second = deployment.command("keys", "rotate", "portal").stdout.strip()
    problem(service.http.get(path, headers=bearer(first)), 401)
    service.get(path, headers=bearer(second))

    deployment.command("keys", "revoke", "portal")
    problem(service.http.get(path, headers=bearer(second)), 401)
    problem(service.http.get("/v1/studies"), 401)  # revoking the last key does not open the service
    assert re.fullmatch(r"portal\t\S+\trevoked \S+\n", deployment.command("keys", "list").stdout)
    for mistake in (("create", "portal"), ("revoke", "nobody")):
        done = deployment.command("keys", *mistake, check=False)
        assert (done.returncode, done.stdout) == (2, "")
        assert mistake[1] in done.stderr


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        (FROM_AFAR, "not_local"),
        ({"Host": "other.example"}, "foreign_host"),
        ({"Host": "127.0.0.1.other.example"}, "foreign_host"),
        ({"Host": "[::1"}, "foreign_host"),
        ({"Origin": "https://other.example"}, "foreign_origin"),
        ({"Origin": "http://127.0.0.1:1"}, "foreign_origin"),
        ({"Origin": "null"}, "foreign_origin"),
    ],
)
def test_without_keys_strangers_are_turned_away(service, headers, code):
    study = two_buses(reference=str(uuid4()))
    assert problem(service.http.post("/v1/studies", json=study, headers=headers), 403)["code"] == code
    for path in ("/v1/studies", "/metrics", "/healthz", "/docs", "/"):
        problem(service.http.get(path, headers=headers), 403)
    assert service.get("/v1/studies", params={"reference": study["reference"]})["studies"] == []


@pytest.mark.parametrize("host", ["localhost:8000", "LOCALHOST", "127.0.0.1:8000", "[::1]:8000"])
def test_without_keys_the_services_own_page_is_served(service, host):
    reply = service.http.get("/v1/studies", headers={"Host": host, "Origin": f"http://{host}"})
    assert reply.status_code == 200
    assert "access-control-allow-origin" not in reply.headers


def test_without_keys_it_refuses_to_listen_beyond_loopback(deployment):
    done = deployment.command("serve", "--host", "0.0.0.0", "--port", "0", check=False)
    assert done.returncode == 1
    assert "hostcap keys create" in done.stderr
    assert "--allow-anonymous" in done.stderr


def test_the_operator_can_admit_other_machines_names_and_sites(deployment):
    service = deployment.serve(workers=0, allow_anonymous=True, allowed_hosts="API.example", cors_origins=f"{PORTAL}/")
    for host in ("api.example:8000", "192.0.2.1:8000"):
        service.get("/v1/studies", headers=FROM_AFAR | {"Host": host})
    problem(service.http.get("/v1/studies", headers={"Host": "other.example"}), 403)

    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization,idempotency-key",
    }
    assert service.http.options("/v1/studies", headers=asking | {"Origin": PORTAL}).status_code == 200
    reply = service.http.post("/v1/studies", json=two_buses(), headers={"Origin": PORTAL})
    assert (reply.status_code, reply.headers["access-control-allow-origin"]) == (202, PORTAL)
    assert "Location" in reply.headers["access-control-expose-headers"]
    refused = service.http.options("/v1/studies", headers=asking | {"Origin": "https://other.example"})
    problem(refused, 403)
    assert "access-control-allow-origin" not in refused.headers
