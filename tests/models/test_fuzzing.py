"""Seeded damage to each kind of input must give a result or a clear refusal. Set FUZZ_ROUNDS for a longer run."""

import copy
import io
import json
import os
import random
import re

import openpyxl
import pytest

from hostcap.models.faults import InvalidInput
from hostcap.models.formats import ImportOptions, import_network, read_profiles, template
from hostcap.models.parsing import parse_study, study_document, study_warnings
from tests import grids
from tests.models.formats.profiles.steps import applied, table, times
from tests.models.formats.saved_networks import as_mat, as_workbook, pandapower_feeder
from tests.models.samples import CASE, CSV_FORMS, everything, repacked

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "200"))
VALUES = [None, True, 0, -1, 1, 3, 0.5, 1e-320, 1e308, 10**400, float("nan"), "", "1", "3", "x", "\ud800", [], [0], {}]
WORDS = [
    *"[](){};:,='\"%\n\t\0-+*/^. ",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "NaN",
    "Inf",
    "end",
    "mpc.bus",
    "[]",
    "é",
    "1,234",
]


def damaged_tree(rng, tree):
    tree = copy.deepcopy(tree)
    places, waiting = [], [tree]
    for node in waiting:
        for key in node if isinstance(node, dict) else range(len(node)):
            places.append((node, key))
            if isinstance(node[key], dict | list):
                waiting.append(node[key])
    for node, key in rng.sample(places, rng.randint(1, 3)):
        if isinstance(node, dict) and rng.random() < 0.3:
            node[f"{key}s"] = node.pop(key)
        else:
            node[key] = copy.deepcopy(rng.choice(VALUES))
    return tree


def damaged_text(rng, text, pattern=r"[\w.]+|.|\n"):
    for _ in range(rng.randint(1, 3)):
        spans = [match.span() for match in re.finditer(pattern, text)] or [(0, 0)]
        (start, end), other = rng.choice(spans), slice(*rng.choice(spans))
        text = text[:start] + rng.choice(["", text[other], rng.choice(WORDS), rng.choice(WORDS)]) + text[end:]
    return text


def damaged_bytes(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def imported(form, rng, data):
    return import_network(form, data, ImportOptions(sites=rng.choice([[], ["all"]]))).study


def studies():
    document = study_document(everything())
    return lambda rng: parse_study(json.dumps(damaged_tree(rng, document)).encode())


def matpower_cases():
    text = CASE + "define_constants;\nmpc.bus(:, [PD QD]) = mpc.bus(1:3, [PD, QD]) / sqrt(4);\nmpc.bus_name = {'a'};"
    return lambda rng: imported("matpower", rng, damaged_text(rng, text).encode())


def pandapower_files():
    members = json.loads(grids.file("cigre_mv"))["_object"]
    kept = {name: members[name] for name in ("format_version", "f_hz", "name")}
    for name in ("bus", "line", "trafo", "switch", "load", "sgen", "storage", "ext_grid", "shunt", "gen"):
        kept[name] = {"_class": "DataFrame", "_object": json.loads(members[name]["_object"])}
    return lambda rng: imported("pandapower", rng, json.dumps(damaged_tree(rng, kept)).encode())


def workbooks():
    def damaged_part(rng, parts):
        name = rng.choice(sorted(parts))
        pattern = rng.choice([r"(?<=<[vt]>)[^<]+", r"(?<=<[vt]>)[^<]+", r'(?<==")[^"]*', r"<[^>]*>"])
        return parts | {name: damaged_text(rng, parts[name].decode(), pattern)}

    def attempt(rng):
        if rng.random() < 0.2:
            return imported("xlsx", rng, damaged_bytes(rng, template()))
        return imported("xlsx", rng, repacked(lambda parts: damaged_part(rng, parts)))

    return attempt


def pandapower_workbooks():
    data = as_workbook(pandapower_feeder())
    book = openpyxl.load_workbook(io.BytesIO(data))
    for name in set(book.sheetnames) - {"parameters", "bus", "line", "load", "ext_grid"}:
        del book[name]
    book.save(stream := io.BytesIO())

    def damaged_part(rng, parts):
        name = rng.choice([name for name in sorted(parts) if "sheet" in name or "Strings" in name])
        return parts | {name: damaged_text(rng, parts[name].decode(), r"(?<=<[vt]>)[^<]+")}

    return lambda rng: imported("pandapower", rng, repacked(lambda parts: damaged_part(rng, parts), stream.getvalue()))


def mat_files():
    files = [as_mat(CASE), as_mat(CASE, do_compression=True)]
    return lambda rng: imported("matpower", rng, damaged_bytes(rng, rng.choice(files)))


def meter_exports():
    files = [
        table("Time,Usage (kWh),ghi", times("2024-10-27", 12, 15)[::-1], [150, 400, 90] * 4, range(12)),
        table("Datum,Uhrzeit,Last in kW", ["31.03.2024"] * 4, ["01:30", "01:45", "03:00", "03:15"], [600, 900] * 2),
    ]
    return lambda rng: applied(damaged_text(rng, rng.choice(files), r"\w+|.|\n"))


def profile_files():
    def attempt(rng):
        data = rng.choice(list(CSV_FORMS.values()))
        text = damaged_text(rng, data.decode("latin-1")).encode("latin-1")
        found = read_profiles(rng.choice([text, damaged_bytes(rng, data)]))
        assert len({len(values) for values in found.profiles.values()}) <= 1

    return attempt


@pytest.mark.parametrize(
    "inputs",
    [
        studies,
        matpower_cases,
        mat_files,
        pandapower_files,
        pandapower_workbooks,
        workbooks,
        profile_files,
        meter_exports,
    ],
)
def test_damage_gives_a_result_or_a_clear_refusal(inputs):
    attempt, refused = inputs(), []
    for seed in range(ROUNDS):
        try:
            study = attempt(random.Random(seed))
        except InvalidInput as error:
            refused.append(error.faults)
            continue
        if study:
            assert parse_study(json.dumps(study_document(study)).encode()) == study, seed
            assert all(warning.encode() for warning in study_warnings(study))
    assert 0 < len(refused) < ROUNDS
    for faults in refused:
        assert faults
        assert all(fault.code and 10 < len(fault.detail.encode()) < 1000 for fault in faults), faults
