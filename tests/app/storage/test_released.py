"""Every released version's database opens whole. record_release.py makes the fixtures."""

import gzip
import json
from contextlib import closing

import jsonschema_rs
import pytest
import sqlalchemy as sa
from alembic import command

from hostcap.app.report.ratings import unrated_in_any_case
from hostcap.app.settings import CannotStart
from hostcap.app.storage.database import Database
from hostcap.app.storage.migrate import alembic_config
from hostcap.models.study import Study
from tests.app.databases import opened
from tests.app.storage.record_release import RELEASED
from tests.app.studies import problem, two_bus_voltage
from tests.services import Deployment


def copy_rows(source_url, target_url):
    """Builds the source's revision of our schema in the target, and fills it. The queue's tables stay behind."""
    source, target = Database(source_url), Database(target_url)
    with closing(source), closing(target), source.read() as reading, target.write() as writing:
        command.upgrade(alembic_config(writing), reading.scalar(sa.text("SELECT version_num FROM alembic_version")))
        schema = sa.MetaData()
        schema.reflect(writing, only=lambda name, _: name != "alembic_version")
        for table in schema.sorted_tables:
            rows = reading.execute(sa.Table(table.name, sa.MetaData(), autoload_with=reading).select()).mappings().all()
            assert rows, f"the fixture has nothing in {table.name}"
            for row in rows:
                writing.execute(table.insert().values({name: cell for name, cell in row.items() if cell is not None}))


def trimmed(reply, recorded):
    """The reply without the fields that later versions have added."""
    if isinstance(reply, dict) and isinstance(recorded, dict):
        return {name: trimmed(value, recorded[name]) for name, value in reply.items() if name in recorded}
    if isinstance(reply, list) and isinstance(recorded, list) and len(reply) == len(recorded):
        return list(map(trimmed, reply, recorded))
    return reply


def result_validator(document):
    reply = document["paths"]["/v1/studies/{id}/result"]["get"]["responses"]["200"]
    schema = reply["content"]["application/json"]["schema"]
    return jsonschema_rs.Draft202012Validator(schema | {"components": document["components"]})


@pytest.mark.parametrize("release", sorted(RELEASED.iterdir()), ids=lambda folder: folder.name)
def test_a_released_database_opens_whole(release, new_database, tmp_path):
    recorded = json.loads(gzip.decompress((release / "replies.json.gz").read_bytes()))
    (tmp_path / "released.db").write_bytes(gzip.decompress((release / "database.sqlite.gz").read_bytes()))
    url = f"sqlite:///{tmp_path / 'released.db'}"
    if (empty := new_database()).startswith("postgresql"):
        copy_rows(url, empty)
        url = empty

    with Deployment(tmp_path, url) as deployment:
        service = deployment.serve()
        problem(service.http.get("/v1/studies", headers={"X-API-Key": recorded["revoked_key"]}), 401)
        service.http.headers["X-API-Key"] = recorded["key"]
        documented = result_validator(service.get("/openapi.json"))
        for path, reply in recorded["replies"].items():
            today = service.get(path)
            assert trimmed(today, reply) == reply, path
            if path.endswith("/result"):  # these read the study, result and series into today's models
                assert [error.message for error in documented.iter_errors(today)] == [], path
                if today["kind"] == "map":
                    study = Study.model_validate(service.get(path.replace("/result", "/input")))
                    assert {row["bus"] for row in today["buses"] if row["unrated"]} == unrated_in_any_case(study)
                for export in ("/result.xlsx", "/report"):
                    assert service.http.get(path.replace("/result", export)).status_code == 200
        for study_id in recorded["unfinished"]:
            assert service.ended(study_id)["status"] == "succeeded"
            assert service.result(study_id)["base_case"]["v_min_pu"] == two_bus_voltage(2)

        (tagged,) = service.get("/v1/studies?tag=a&tag=b")["studies"]
        study = service.get(f"/v1/studies/{tagged['id']}/input")
        assert service.submit(study, headers={"Idempotency-Key": "3"}) == tagged["id"]


def test_a_database_from_a_later_version_is_refused(new_database):
    url = new_database()
    with opened(url) as database, database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(CannotStart, match="newer hostcap"):
        opened(url)
