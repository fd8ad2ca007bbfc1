import pytest

from hostcap.app.web.examples import EXAMPLES, example
from hostcap.models.parsing import validate_study
from tests.reference import document

REFERENCES = {f"scenario-{n}": f"integrated-{n}" for n in range(1, 6)}
REFERENCES |= {"district-day": "day-integrated", "export-day": "export-day", "map-day": "map-day"}


@pytest.mark.parametrize(("name", "case"), REFERENCES.items())
def test_an_example_is_the_reference_study_that_it_stands_for(name, case):
    assert example(name) | {"name": None} == document(case) | {"name": None}


def test_each_listed_example_is_served_as_a_valid_study(service):
    listed = service.get("/v1/examples")["examples"]
    assert [entry["name"] for entry in listed] == list(EXAMPLES)
    for entry in listed:
        assert validate_study(service.get(f"/v1/examples/{entry['name']}")).name == entry["title"]


def test_an_unknown_example_is_not_found(service):
    reply = service.http.get("/v1/examples/scenario-6")
    assert reply.status_code == 404
    assert "scenario-5" in reply.json()["detail"]
