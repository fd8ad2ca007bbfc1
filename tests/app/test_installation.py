"""The source distribution and its wheel, built and installed away from the checkout."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from tests.reference import document, expected
from tests.services import Deployment

CHECKOUT = Path(__file__).parents[2]
MODULES = ("app", "models", "solver", "migrations")


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source distribution, from no more than the Dockerfile copies."""
    source = tmp_path_factory.mktemp("source")
    for line in re.findall(r"^COPY (?!--)(.*) \S+$", (CHECKOUT / "Dockerfile").read_text(), re.M):
        for name in line.split():
            (shutil.copytree if (CHECKOUT / name).is_dir() else shutil.copy)(CHECKOUT / name, source / name)
    run(sys.executable, "-m", "build", "--no-isolation", source)
    (built,) = (source / "dist").glob("*.whl")
    return built


def test_the_wheel_holds_every_source_file_and_nothing_else(wheel):
    folders = {"package": "hostcap"} | {name: f"hostcap/{name}" for name in (*MODULES, "examples")}
    sources = {
        f"{package}/{file.relative_to(CHECKOUT / folder).as_posix()}"
        for folder, package in folders.items()
        for file in (CHECKOUT / folder).rglob("[!.]*")
        if file.is_file() and file.suffix not in (".pyc", ".md")
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == sources


def test_the_wheel_serves_a_study_from_a_folder_with_modules_of_its_own(wheel, tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    python = tmp_path / "venv" / "bin" / "python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    # The dependencies are borrowed. A folder named in a .pth file has no .pth files of its own read, so the
    # checkout's editable install stays out of sight.
    (packages,) = (tmp_path / "venv").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert run(python, "-c", "import hostcap; print(hostcap.__file__)").startswith(str(packages))

    folder = tmp_path / "a planner's folder (100%)"
    folder.mkdir()
    for name in MODULES:
        (folder / f"{name}.py").write_text("raise SystemExit('the wrong module was imported')")
    with Deployment(folder, executable=python.with_name("hostcap")) as deployment:
        service = deployment.serve(database_url="")  # the default
        study_id = service.solve(service.get("/v1/examples/scenario-5"))["id"]
        capacity_mw = service.result(study_id)["capacity"]["pv_mw"]
        assert capacity_mw == pytest.approx(expected("integrated-5")["pv_mw"], abs=0.002)
        for path in ("/", "/docs", "/openapi.json", "/v1/imports/template.xlsx", f"/v1/studies/{study_id}/report"):
            assert service.http.get(path).status_code == 200, path
    assert (folder / "hostcap.db").stat().st_mode & 0o077 == 0


def test_without_ecos_both_methods_answer_and_say_what_was_used(tmp_path):
    (tmp_path / "venv").mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if "ecos" not in entry.name:
            (tmp_path / "venv" / entry.name).symlink_to(entry)
    script = f"""
import site; site.addsitedir({str(tmp_path / "venv")!r})
from hostcap.models.parsing import validate_study
from hostcap.solver.run import solve
for method, cone_solver in (("refined", "ecos"), ("paper", "ecos"), ("refined", "clarabel")):
    study = {document("integrated-5")!r} | dict(solver=dict(method=method, cone_solver=cone_solver))
    print(solve(validate_study(study)).result.model_dump_json())
"""
    results = [json.loads(line) for line in run(sys.executable, "-I", "-S", "-c", script).splitlines()]
    assert ["Clarabel was used" in str(result["warnings"]) for result in results] == [True, True, False]
    for result in results:
        assert result["capacity"]["pv_mw"] == pytest.approx(expected("integrated-5")["pv_mw"], abs=0.002)
        assert "ecos" not in result["versions"]
