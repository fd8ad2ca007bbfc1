"""What can be checked of the container files without a Docker engine, and the settings' documentation."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from hostcap.app.jobs.supervisor import EXIT_ALLOWANCE_S
from hostcap.app.settings import Settings
from tests.app.studies import two_buses
from tests.services import Deployment

CHECKOUT = Path(__file__).parents[2]
DOCKERFILE = (CHECKOUT / "Dockerfile").read_text().replace("\\\n", "")


def test_the_build_context_holds_all_that_the_image_copies():
    copied = {name for line in re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.M) for name in line.split()}
    kept = set(re.findall(r"^!(.*)", (CHECKOUT / ".dockerignore").read_text(), re.M))
    assert copied == kept
    assert all((CHECKOUT / name).exists() for name in copied)


def test_the_compose_commands_make_a_service_that_passes_the_images_health_check(postgresql, tmp_path):
    services = yaml.safe_load((CHECKOUT / "docker-compose.yml").read_text())["services"]
    _, *check = json.loads(re.search(r"^HEALTHCHECK .*? CMD (.*)", DOCKERFILE, re.M)[1])
    with Deployment(tmp_path, postgresql.new_database(), port=0) as deployment:
        api = deployment.start(*services["api"]["command"])
        deployment.start(*services["worker"]["command"])
        api.solve(two_buses())
        environment = deployment.environment(port=api.http.base_url.port)
        assert subprocess.run([sys.executable, *check], env=environment).returncode == 0
        api.stop()
        assert subprocess.run([sys.executable, *check], env=environment, capture_output=True).returncode == 1


@pytest.mark.parametrize("given", [{}, {"HOSTCAP_PORT": "9000", "HOSTCAP_DRAIN_S": "600.5"}])
def test_compose_follows_the_port_and_the_time_to_drain(given):
    text = (CHECKOUT / "docker-compose.yml").read_text()
    services = yaml.safe_load(re.sub(r"\$\{(\w+):-(.*?)\}", lambda use: given.get(use[1], use[2]), text))["services"]
    settings = Settings(**{name.removeprefix("HOSTCAP_").lower(): value for name, value in given.items()})
    assert services["api"]["ports"] == [f"127.0.0.1:{settings.port}:{settings.port}"]
    for service in (services["api"], services["worker"]):
        assert (service["environment"]["HOSTCAP_PORT"], service["environment"]["HOSTCAP_DRAIN_S"]) == (
            settings.port,
            settings.drain_s,
        )
        assert sum(map(float, service["stop_grace_period"].split("s")[:-1])) > settings.drain_s + EXIT_ALLOWANCE_S


def test_every_setting_is_documented():
    manual = (CHECKOUT / "docs" / "operations.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"^\| `HOSTCAP_(\w+)` \| [^|]+ \| ", manual, re.M))
    assert documented == {name.upper() for name in Settings.model_fields}
