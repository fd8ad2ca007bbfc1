import json
import re
from hashlib import sha256
from urllib.parse import unquote, urljoin

import pytest

from tests.app.web.solved import awkward_document
from tests.reference import document


@pytest.fixture(scope="module")
def awkward(service):
    study = awkward_document("map")
    study["name"] = '../Überlandwerk 东区"\r\nSet-Cookie: a=b'
    return service.solve(study)["id"]


@pytest.mark.parametrize(
    ("route", "media_type", "ending"),
    [
        ("result.csv", "text/csv; charset=utf-8", ".csv"),
        ("result.csv?table=per_period", "text/csv; charset=utf-8", "-per_period.csv"),
        ("result.xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", ".xlsx"),
        ("result.geojson?layer=lines", "application/geo+json", "-lines.geojson"),
        ("report", "text/html; charset=utf-8", ".html"),
    ],
)
def test_a_file_has_its_type_and_a_safe_name(service, awkward, route, media_type, ending):
    reply = service.http.get(f"/v1/studies/{awkward}/{route}")
    assert (reply.status_code, reply.headers["content-type"]) == (200, media_type)
    name = unquote(reply.headers["content-disposition"].split("UTF-8''")[1])
    assert name == f"Überlandwerk-东区-Set-Cookie-a-b-{awkward[:8]}{ending}"
    assert "set-cookie" not in reply.headers


def test_refusals_are_problem_documents(service):
    study = service.solve(document("map-day") | {"kind": "flow"})["id"]
    for route, code in (("result.geojson", "no_geographic_coordinates"), ("result.csv?table=x", "unknown_table")):
        reply = service.http.get(f"/v1/studies/{study}/{route}")
        assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
        assert [fault["code"] for fault in reply.json()["errors"]] == [code]


def test_the_report_names_its_study_by_the_documented_digest(service, awkward):
    text = json.dumps(service.get(f"/v1/studies/{awkward}/input"), sort_keys=True, separators=(",", ":"))
    assert sha256(text.encode()).hexdigest() in service.http.get(f"/v1/studies/{awkward}/report").text


def test_a_layout_is_the_same_before_and_after_the_study_is_submitted(service, awkward):
    for query, style in (("", "coordinates"), ("?tree=true", "tree")):
        before = service.http.post(f"/v1/layouts{query}", json=awkward_document("map")).json()
        assert before["style"] == style
        assert service.get(f"/v1/studies/{awkward}/layout{query}") == before


def test_the_page_and_all_that_it_loads_come_from_the_service_under_a_strict_policy(service):
    waiting, seen = ["/"], set()
    while waiting:
        path = waiting.pop()
        reply = service.http.get(path)
        assert reply.status_code == 200, path
        policy = reply.headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
        assert not re.search(r"https?://(?!www\.w3\.org)|innerHTML", reply.text), path
        seen.add(path)
        links = re.findall(r'(?:from |src=|href=)"([^"]+\.(?:js|css|svg))"', reply.text)
        waiting += {urljoin(path, link) for link in links} - seen
    assert len(seen) > 25


def test_an_unchanged_file_is_not_sent_again_and_other_files_are_not_served(service):
    first = service.http.get("/assets/main.js")
    assert first.headers["content-type"] == "text/javascript; charset=utf-8"
    assert service.http.get("/assets/main.js", headers={"If-None-Match": first.headers["etag"]}).status_code == 304
    assert service.http.get("/assets/%2e%2e/examples.py").status_code == 404
