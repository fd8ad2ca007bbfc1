"""Keeps a database written by this version, with the replies that it gave, for later versions to open.

`python -m tests.app.storage.record_release` writes the folder of this version number. Once that exists it is never
touched again, and `unreleased` is written anew instead: do so after a change to the tables or a new kind of study.
"""

import gzip
import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from hostcap import __version__
from hostcap.models.kinds import KINDS
from tests.app.jobs.receiver import Receiver
from tests.app.studies import of_kind, star, two_buses
from tests.reference import document
from tests.services import Deployment

RELEASED = Path(__file__).with_name("released")
PARTS = ["", "/input", "/result", "/iterations", "/webhook", "/series/electricity", "/series/gas", "/series/heat"]
PARTS += ["/series/electricity?case=light"]


def ended_studies(service, receiver):
    """The ids of a study of every kind and every ending."""
    infeasible = document("integrated-1")
    for bus in infeasible["electricity"]["buses"]:
        bus["v_min_pu"] = 0.999
    stored = two_buses(kind="optimum", irradiance_w_m2=[0, 800, 400], rank_measures=True)
    battery = {"max_power_mw": 0.5, "energy_mwh": 1}
    stored["stations"] = [{"id": "site", "bus": "b", "pv": {"max_curtailment": 0.05}, "battery": battery}]
    stored["electricity"]["grids"][0]["max_export_mw"] = 1
    url, _ = receiver.new_url()
    studies = [
        document("integrated-5"),
        infeasible,
        stored,
        two_buses(kind="map", map={"per_period": True}, name="Überlandwerk 东区", reference="r-1", tags=["a", "b"]),
        star(1, 170, webhook_url=url),  # two tiles of periods
        star(130, 1),  # two tiles of rows
        *map(of_kind, KINDS),
    ]
    ids = [service.solve(study, headers={"Idempotency-Key": str(number)})["id"] for number, study in enumerate(studies)]
    service.wait_for_log("webhook delivered")
    failed = service.ended(service.submit(document("integrated-1") | {"solver": {"time_limit_s": 1e-9}}))
    assert failed["status"] == "failed"
    return [*ids, failed["id"]]


def record(deployment, receiver):
    key, revoked_key = deployment.create_key("portal"), deployment.create_key("former")
    deployment.command("keys", "revoke", "former")
    deployment.command("keys", "webhook-secret", "portal")
    service = deployment.serve(worker_timeout_s=1)
    service.http.headers["X-API-Key"] = key
    ended = ended_studies(service, receiver)

    service.freeze_solver()
    running, queued, cancelled = (service.submit(two_buses(2)) for _ in range(3))
    service.wait_for_log("job started", study_id=running)
    service.http.post(f"/v1/studies/{cancelled}/cancel")
    paths = [f"/v1/studies/{study_id}{part}" for study_id in (*ended, cancelled) for part in PARTS]
    replies = {path: reply.json() for path in paths if (reply := service.http.get(path)).status_code == 200}
    service.kill()
    return {"key": key, "revoked_key": revoked_key, "unfinished": [running, queued], "replies": replies}


def main():
    folder = RELEASED / __version__
    if folder.exists():
        folder = RELEASED / "unreleased"
    with tempfile.TemporaryDirectory() as scratch, Receiver() as receiver:
        with Deployment(scratch, **receiver.settings) as deployment:
            recorded = record(deployment, receiver)
        compact = Path(scratch, "compact.db")
        with closing(sqlite3.connect(Path(scratch, "hostcap.db"))) as database:
            database.execute("VACUUM INTO ?", [str(compact)])
        folder.mkdir(exist_ok=True)
        (folder / "database.sqlite.gz").write_bytes(gzip.compress(compact.read_bytes()))
    (folder / "replies.json.gz").write_bytes(gzip.compress(json.dumps(recorded).encode()))


if __name__ == "__main__":
    main()
