import json
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.app.studies import two_buses


def metrics(service):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def test_metrics_count_requests_jobs_and_workers(service):
    service.solve(two_buses())
    before = metrics(service)
    study_id = service.solve(two_buses())["id"]
    after = metrics(service)
    for counted in (("hostcap_studies", "succeeded"), ("hostcap_http_requests_total", "submit_study", "202")):
        assert after[counted] == before[counted] + 1
    assert after["hostcap_workers",] == after["hostcap_database_up",] == service.get("/readyz")["workers"] == 1
    assert study_id not in str(after)


def test_the_log_is_json_and_follows_a_study_without_its_content(service):
    study_id = service.solve(two_buses(name="a confidential feeder"))["id"]
    service.result(study_id)
    service.wait_for_log("request", study_id=study_id, status=200)
    service.wait_for_log("job succeeded", study_id=study_id)
    text = service.log_file.read_text(encoding="utf-8")
    lines = [json.loads(line) for line in text.split("\n")[:-1] if study_id in line]
    assert {line["message"] for line in lines} == {"job queued", "job started", "job succeeded", "request"}
    assert "confidential" not in text


def test_a_port_in_use_is_named(service, deployment):
    done = deployment.command("serve", "--port", service.http.base_url.port, check=False)
    assert done.returncode == 1
    assert f"Cannot listen on 127.0.0.1:{service.http.base_url.port}" in done.stderr


def test_the_api_does_not_load_the_solver():
    code = "import sys, hostcap.app.cli.commands, hostcap.app.serving; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "hostcap.app.api" in loaded
    assert not [name for name in loaded if name.startswith(("hostcap.solver", "cvxpy", "power_grid_model"))]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"max_body_mb": "lots"}, "HOSTCAP_MAX_BODY_MB"),
        ({"webhook_hosts": "portal.example"}, "HOSTCAP_WEBHOOK_SECRET"),
        ({"webhook_secret": "hunter2"}, "HOSTCAP_WEBHOOK_SECRET"),
        ({"database_url": "hunter2"}, "HOSTCAP_DATABASE_URL"),
        ({"database_url": "sqlite://"}, "must name a file"),
        ({"database_url": "sqlite:///missing/hostcap.db"}, "missing/hostcap.db"),
        ({"database_url": "postgresql://user:hunter2@/name?host={folder}"}, "Cannot open the database"),
    ],
)
def test_a_bad_setting_is_named_without_its_secret(deployment, settings, named):
    settings = {name: value.format(folder=deployment.folder) for name, value in settings.items()}
    done = deployment.command("worker", check=False, **settings)
    assert done.returncode != 0
    assert named in done.stderr
    assert "hunter2" not in done.stderr
    assert "Traceback" not in done.stderr
