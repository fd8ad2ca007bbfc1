import csv
import math
import re

import numpy as np
import pytest
from pandapower.pypower.makeYbus import branch_vectors

from hostcap.models.formats import ImportOptions, TooLarge, import_network
from hostcap.models.formats.matpower.statements import read_case
from tests.grids import MATPOWER_CASES, matpower_study
from tests.models.helpers import flow, refusal
from tests.models.samples import CASE
from tests.reference import CASES

FEEDERS = r"case(4_dist|18|22|69|85|141|1197|533mt_..|\d+(ba|da|nbr|am|ci|me|bw|mg|sa|si|ga|he|ds|pi|zh|ma))"

with (CASES / "matpower.expected.csv").open() as table:
    EXPECTED = list(csv.DictReader(table))


def read(text, **options):
    return import_network("matpower", text.encode(), ImportOptions(**options))


@pytest.mark.parametrize("expected", EXPECTED, ids=lambda row: row["case"])
def test_losses_and_voltages_are_matpowers(expected):
    study = matpower_study(expected["case"])
    network, (base, _) = study.electricity, flow(study)
    assert (study.kind, len(network.buses), len(network.grids)) == (
        "map",
        int(expected["buses"]),
        int(expected["sources"]),
    )
    assert base.load_mw == pytest.approx(float(expected["load_mw"]), abs=1e-6)
    assert sum(load.q_mvar for load in network.loads) == pytest.approx(float(expected["load_mvar"]), abs=1e-6)
    assert base.loss_mw * 1000 == pytest.approx(float(expected["loss_kw"]), rel=1e-3)
    assert base.v_min_pu == pytest.approx(float(expected["v_min_pu"]), abs=1e-4)
    assert base.v_max_pu == pytest.approx(float(expected["v_max_pu"]), abs=1e-4)


def test_every_feeder_that_matpower_ships_imports():
    feeders = [path.stem for path in MATPOWER_CASES.glob("case*.m") if re.fullmatch(FEEDERS, path.stem)]
    assert len(feeders) == 29
    assert all(flow(matpower_study(name))[0].loss_mw > 0 for name in feeders)


def voltages_by_admittance(text):
    """MATPOWER's branch model, as ported to PYPOWER, solved by fixed-point iteration. The first bus is the source."""
    tables = read_case(text).tables
    bus, base, place = tables["bus"], tables["baseMVA"].item(), list(tables["bus"][:, 0])
    branch = np.pad(tables["branch"], ((0, 0), (0, 20)))
    y = np.diag(bus[:, 4] + 1j * bus[:, 5]) / base
    for row, tt, ff, ft, tf in zip(branch, *branch_vectors(branch, len(branch)), strict=True):
        ends = [place.index(row[0]), place.index(row[1])]
        y[np.ix_(ends, ends)] += [[ff, ft], [tf, tt]]
    source, drawn = tables["gen"][0, 5], (bus[1:, 2] + 1j * bus[1:, 3]) / base
    v = np.linalg.solve(y[1:, 1:], -y[1:, 0] * source)
    for _ in range(100):
        v = np.linalg.solve(y[1:, 1:], -np.conj(drawn / v) - y[1:, 0] * source)
    return [source, *abs(v)]


@pytest.mark.parametrize(
    "branch",
    [
        "1 2 0.004 0.08 0 25 0 0 0.98 0 1",
        "2 1 0.004 0.08 0 0 0 0 1.04 0 1",
        "2 1 0.004 0.08 0.05 9900 0 0 0.95 30 1",
        "1 2 0.004 0.08 0 0 0 0 0 0 1; 1 7 0.004 0.1 0 0 0 0 1.01 2 1",
        "1 2 0.004 0.08 0 0 0 0 0 0 1; 7 1 0.004 0.1 0 0 0 0 1.01 2 1",
    ],
)
def test_transformers_follow_matpowers_branch_model(branch):
    text = re.sub("1 2 0.004.*;", f"{branch};", CASE)
    assert list(flow(read(text).study)[1].values()) == pytest.approx(voltages_by_admittance(text), abs=1e-7)


def test_ids_ratings_and_ties():
    network = read(CASE).study.electricity
    assert [bus.id for bus in network.buses] == ["1", "2", "7"]
    assert (network.transformers[0].id, network.transformers[0].sn_mva) == ("1", 25)
    assert network.lines[0].max_current_a == pytest.approx(6000 / math.sqrt(3) / 20)
    feeder = read((MATPOWER_CASES / "case33bw.m").read_text())
    assert [line.id for line in feeder.study.electricity.lines if not line.in_service] == ["33", "34", "35", "36", "37"]
    assert any("No thermal limit" in warning for warning in feeder.warnings)


def test_results_do_not_depend_on_the_base():
    text = (MATPOWER_CASES / "case69.m").read_text()
    other = text.replace("baseMVA = 10;", "baseMVA = 1e3/7;")
    assert other != text
    assert flow(read(other).study)[0].loss_mw == pytest.approx(flow(read(text).study)[0].loss_mw, rel=1e-9)


@pytest.mark.parametrize(
    "data",
    [
        CASE.replace("\n", "\r\n").encode("utf-16"),
        ("% Überlandwerk\r" + CASE.replace("\n", "\r")).encode("cp1252"),
        CASE.replace("mpc", "net").encode(),
        CASE.replace("1 2 0.004", "1, 2, ... continued\n 4d-3,").encode(),
        CASE.replace("0.95;\n", "0.95 % it's ];\n").encode(),
        (CASE + "%{\nmpc.baseMVA = 1;\n%}\nend").encode(),
        (CASE.replace("7 1 1.5", "7 1 3") + "define_constants\nmpc.bus(end, PD) = mpc.bus(3, PD) ./ 2;").encode(),
    ],
    ids=range(7),
)
def test_other_spellings_read_the_same(data):
    assert import_network("matpower", data).study == read(CASE).study


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2, 1-2 +3]", [[-1, -1, 3]]),
        ("[50/3 -50/3; 2 (3)]", [[50 / 3, -50 / 3], [2, 3]]),
        ("-2^2 + 2^-1 * 2^3^2", [[28]]),
        ("2.^[1 2] .* [3 4]", [[6, 16]]),
        ("sin(acos(0.6))", [[0.8]]),
    ],
)
def test_arithmetic_follows_matlab(expression, value):
    assert read_case(f"mpc.x = {expression};").tables["x"] == pytest.approx(np.array(value))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CASE + "system('echo');", "Line 14: The statement 'system('echo');'"),
        (CASE + "if true\nmpc.baseMVA = 1;\nend", "Line 14: The statement 'if true'"),
        (CASE + "mpc = scale_load(2, mpc);", "Line 14"),
        (CASE + "x = rand(1);", "Line 14: 'rand'"),
        (CASE + "mpc.bus(4, 3) = 1;", "Line 14: An index must be a whole number from 1 to 3"),
        (CASE + "mpc.bus = mpc.bus';", "Line 14"),
        (CASE + "x = mpc.bus * mpc.bus;", "Line 14: '*' cannot"),
        (CASE + "x = " + "(" * 5000, "Line 14: The expression is nested"),
        (CASE + "mpc.dcline = [2 7 1];", "Line 14 (mpc.dcline): A DC line"),
        (CASE.replace("7 1 1.5", "7 1.5"), "Line 7: The row has 12 values"),
        (CASE.replace("7 1 1.5", "7 1 NaN"), "Line 7 (mpc.bus): PD is nan"),
        (CASE.replace("2 7 0.03", "2 8 0.03"), "Line 12 (mpc.branch), to_bus: There is no bus '8'"),
        (CASE.replace("1 3 0 ", "1 1 0 "), "no reference bus"),
        (CASE.replace("];\nmpc.gen", "mpc.gen"), "Line 4: The table that starts here is not closed"),
        (CASE.replace("mpc.gen", "mpc.gem"), "does not set mpc.gen"),
        (CASE.replace("'2'", "'1'"), "version 2"),
    ],
    ids=range(16),
)
def test_refusals_name_the_line_and_cause(text, words):
    assert words in refusal(read, text)


def test_endless_work_is_refused():
    wide = "a = [" + "1 " * 10_000 + "];\nb = a(a, a);"
    assert "Line 15" in refusal(read, CASE + wide, kind=TooLarge)
    assert "300,000" in refusal(read, CASE + ";" * 400_000, kind=TooLarge)


def test_voltage_control_can_be_approximated_on_request():
    imported = read((MATPOWER_CASES / "case4_dist.m").read_text(), approximate=True)
    assert [generator.bus for generator in imported.study.electricity.generators] == ["400"]
    assert "As an approximation" in imported.warnings[0]
