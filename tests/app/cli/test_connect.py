"""`hostcap connect`, and its queue and catalogue as people save them."""

import json
import random
from pathlib import Path

import openpyxl
import pytest

from hostcap.models.faults import InvalidInput
from hostcap.models.formats import Bundle, import_files
from hostcap.models.formats.queue import with_requests
from tests.app.cli.test_files import hostcap
from tests.judges.connections import small_feeder

VILLAGE = Path(__file__).parents[3] / "examples" / "village.json"
QUEUE = [("a", "2", 0.25, "Müller"), ("b", "3", 1.5, None)]


def network():
    document = small_feeder(1, lines=3)
    document["electricity"]["buses"][-1]["name"] = "Mill Lane"
    return json.dumps({"kind": "flow", "electricity": document["electricity"]}).encode()


def queued(data):
    study = with_requests(import_files(Bundle.of(network())), {"requests": Bundle.of(data, "queue.csv")}).study
    return [(request.id, request.bus, request.pv_mw, request.name) for request in study.requests]


def test_one_request_is_judged_under_planning_cases(tmp_path):
    arguments = "--bus", "mill lane", "--mw", 9, "--name", "Solar park", "--upgrades", "example", "--json", "-q"
    (row,) = json.loads(
        hostcap("connect", "-", *arguments, "--report", tmp_path / "letter.html", input=network()).stdout
    )["requests"]
    assert (row["bus"], row["verdict"], row["limit"]["case"]) == ("3", "terms", "light_load")
    assert "upgrade" in [offer["kind"] for offer in row["offers"]]
    assert "<h1>Solar park</h1>" in (tmp_path / "letter.html").read_text(encoding="utf-8")


def test_a_request_joins_the_end_of_a_queue(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Queue of May"], ["ID", "Bus", "PV [kW]"], [7, 2, 250]):
        book.active.append(row)
    book.save(queue := tmp_path / "queue.xlsx")
    printed = hostcap("connect", "-", "--queue", queue, "--bus", 3, "--mw", 0.1, "-q", input=network()).stdout
    assert "Of 2 requests, 2 can connect as asked." in printed
    assert "is an input" in hostcap("connect", VILLAGE, "--queue", queue, "--export", queue, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ((), "Give a request with --bus and --mw"),
        (("--bus", 5), "needs both --bus and --mw"),
        (("--bus", "nowhere", "--mw", 1), "There is no bus 'nowhere'"),
        (("--bus", 5, "--mw", -1), "The request, pv_mw: "),
        (("--bus", 5, "--mw", 1, "--single-phase"), "needs a network with data by phase"),
        (("--bus", 5, "--mw", 1, "--kind", "map"), "always answers requests"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(arguments, told):
    assert told in hostcap("connect", VILLAGE, *arguments, status=2).stderr


@pytest.mark.parametrize(
    "data",
    [
        "id,bus,pv_mw,name\na,2,0.25,Müller\nb,Mill Lane,1.5,\n".encode(),
        "ID;Bus;PV MW;Name\r\na;2;0,25;Müller\r\nb;3;1,5;\r\n\r\n".encode("cp1252"),
        "Queue\n\nName\tpv [kW]\tbus\tid\nMüller\t250\t2\ta\n\t1500\t3\tb\nTotal\t1750\n".encode("utf-16"),
        '[{"id": "a", "bus": 2, "pv_mw": 0.25, "name": "Müller"}, {"id": "b", "bus": "3", "pv_mw": 1.5}]'.encode(),
    ],
    ids=["clean", "German", "kW with a title and a total", "JSON"],
)
def test_a_queue_reads_the_same_however_it_was_saved(data):
    assert queued(data) == QUEUE


def test_a_queues_faults_name_the_file_and_the_cell():
    with pytest.raises(InvalidInput) as refusal:
        queued(b"id,bus,pv_mw\na,9,1\nb,2,much\n")
    assert sorted(fault.detail for fault in refusal.value.faults) == [
        "queue.csv: Line 2: There is no bus '9'.",
        "queue.csv: Line 3, cell C3: Expected a number, not 'much'.",
    ]


def test_no_earlier_request_is_lost_in_silence():
    with pytest.raises(InvalidInput, match="The file is empty"):
        queued(b"\r\n")
    request = {"id": "a", "bus": "2", "pv_mw": 1}
    stored = with_requests(import_files(Bundle.of(network())), {}, request)
    warnings = with_requests(stored, {"requests": Bundle.of(b"id,bus,pv_mw\n", "queue.csv")}, request).warnings
    assert "queue.csv: It lists no requests." in warnings
    assert any("the study's own requests, which are left out: 1" in warning for warning in warnings)


def test_a_damaged_queue_is_read_or_refused():
    rng, outcomes = random.Random(0), set()
    for _ in range(150):
        data = bytearray(
            rng.choice([b"id,bus,pv_mw,control\na,2,0.25,vde4105\n", b'{"requests":[{"id":"a","bus":"2","pv_mw":1}]}'])
        )
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(data))
            data[place : place + rng.randint(0, 3)] = rng.choice([b"", b",", b"\n", b'"', b"\0", b"[", b"1", b"\xff"])
        try:
            outcomes.add(bool(queued(bytes(data))))
        except InvalidInput:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
