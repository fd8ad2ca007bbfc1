"""The OpenAPI document, judged by Schemathesis and by a client generated from it."""

import importlib
import json
import os
import re
import subprocess
import sys
from itertools import product
from pathlib import Path

import pytest
import schemathesis

from hostcap.models.kinds import KINDS
from tests.app.studies import of_kind
from tests.reference import document, expected

TOOLS = Path(sys.executable).parent

# Generated clients name their functions after these, so none may change or go.
OPERATIONS = {
    "submit_study": "post /v1/studies",
    "list_studies": "get /v1/studies",
    "get_study": "get /v1/studies/{id}",
    "delete_study": "delete /v1/studies/{id}",
    "cancel_study": "post /v1/studies/{id}/cancel",
    "get_webhook": "get /v1/studies/{id}/webhook",
    "get_input": "get /v1/studies/{id}/input",
    "get_input_workbook": "get /v1/studies/{id}/input.xlsx",
    "get_result": "get /v1/studies/{id}/result",
    "get_iterations": "get /v1/studies/{id}/iterations",
    "get_series": "get /v1/studies/{id}/series/{network}",
    "get_result_csv": "get /v1/studies/{id}/result.csv",
    "get_result_xlsx": "get /v1/studies/{id}/result.xlsx",
    "get_result_geojson": "get /v1/studies/{id}/result.geojson",
    "get_report": "get /v1/studies/{id}/report",
    "list_import_formats": "get /v1/formats",
    "import_file": "post /v1/imports/{format}",
    "import_with_profiles": "post /v1/imports",
    "import_profiles": "post /v1/imports/profiles",
    "get_template": "get /v1/imports/template.xlsx",
    "get_health": "get /healthz",
    "get_readiness": "get /readyz",
    "get_metrics": "get /metrics",
}


@pytest.fixture(scope="module")
def openapi(service):
    return service.get("/openapi.json")


def operations_of(openapi):
    return [(path, *item) for path, operations in openapi["paths"].items() for item in operations.items()]


def run_tool(name, *arguments, folder):
    environment = os.environ | {"PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}", "NO_PROXY": "127.0.0.1"}
    done = subprocess.run([TOOLS / name, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def holds_numbers(schema):
    inner = [*schema.get("anyOf", []), schema.get("items"), schema.get("additionalProperties")]
    types = {option.get("type") for option in schema.get("anyOf", [])}
    if "string" in types:  # an id, which may be typed as a number
        return False
    return schema.get("type") in ("number", "integer") or any(holds_numbers(s) for s in inner if isinstance(s, dict))


def test_operation_ids_are_stable(openapi):
    found = {operation["operationId"]: f"{method} {path}" for path, method, operation in operations_of(openapi)}
    assert len(found) == len(operations_of(openapi))
    assert found.items() >= OPERATIONS.items()


def test_every_number_has_its_unit(openapi):
    fields = {
        f"{model}.{name}": field
        for model, schema in openapi["components"]["schemas"].items()
        for name, field in schema.get("properties", {}).items()
        if holds_numbers(field)
    }
    parameters = {
        f"{path}?{parameter['name']}": parameter
        for path, _, operation in operations_of(openapi)
        for parameter in operation.get("parameters", [])
        if holds_numbers(parameter["schema"])
    }
    assert {"Line.r_ohm", "Study.profiles", "BusSeries.v_pu", "Job.progress"} <= set(fields)
    assert [name for name, field in fields.items() if not field.get("x-unit")] == []
    described = {name: item.get("description", "") for name, item in (fields | parameters).items()}
    assert [name for name, description in described.items() if not re.search(r"\[.+\]$", description)] == []


def test_the_docs_page_needs_no_internet(service):
    page = service.http.get("/docs").text
    assert "://" not in page
    files = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(files) >= 2
    assert {service.http.get(file).status_code for file in files} == {200}


def test_a_generated_client_runs_the_example(service, openapi, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_bytes(service.http.get("/openapi.json").content)
    options = ["--path", "openapi.json", "--meta", "none", "--output-path", "generated"]
    output = run_tool("openapi-python-client", "generate", *options, folder=tmp_path)
    assert "Unable to" not in output  # no schema or route was left out
    monkeypatch.syspath_prepend(tmp_path)

    def call(operation, *arguments, **options):
        return importlib.import_module(f"generated.api.{operation}").sync(*arguments, client=client, **options)

    client = importlib.import_module("generated").Client(service.url, httpx_args={"trust_env": False})
    models = importlib.import_module("generated.models")
    example = openapi["paths"]["/v1/studies"]["post"]["requestBody"]["content"]["application/json"]["example"]
    job = call("studies.submit_study", body=models.Study.from_dict(example))
    assert call("studies.get_study", job.id, wait=170).status == "succeeded"
    result = call("results.get_result", job.id)
    assert result.capacity.pv_mw == pytest.approx(expected("integrated-5")["pv_mw"], abs=0.002)
    assert isinstance(call("results.get_series", job.id, "gas"), models.GasSeries)


def test_schemathesis_finds_no_server_error_and_no_undocumented_reply(deployment):
    service = deployment.serve()
    studies = (document("integrated-5"), *map(of_kind, KINDS))
    ids = [service.solve(study)["id"] for study in studies]
    # Real ids take the requests beyond the 404. Deleting would remove them, so it gets made-up ones.
    (deployment.folder / "schemathesis.toml").write_text(
        f"[dictionaries.ids]\nvalues = {json.dumps(ids)}\n"
        '[[operations]]\ninclude-path-regex = "^/v1/studies/"\nexclude-method = "DELETE"\n'
        'parameters = { "path.id" = { dictionary = "ids", probability = 0.9 } }\n'
    )
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance"
    options = f"--checks {checks},response_schema_conformance --phases examples,fuzzing --max-examples 15 --seed 1"
    options += " --suppress-health-check all --generation-database none --request-timeout 170"
    run_tool("schemathesis", "run", f"{service.url}/openapi.json", *options.split(), folder=deployment.folder)
    assert any("/series/" in line["path"] for line in service.logged("request", status=200))

    # Chance may spare a kind some route, so each reply about each study is judged too.
    schema = schemathesis.openapi.from_dict(service.get("/openapi.json"))
    about_a_study = [path for path, method, _ in operations_of(schema.raw_schema) if "{id}" in path and method == "get"]
    for path, study_id in product(about_a_study, ids):
        reply = service.http.get(path.format(id=study_id, network="electricity"))
        assert reply.status_code < 500, path
        schema[path]["GET"].validate_response(reply)
