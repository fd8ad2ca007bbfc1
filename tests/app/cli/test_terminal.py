"""What the commands look like in 80 columns."""

import json
import random
import re
import shlex

import pytest
from rich.cells import cell_len
from typer.main import get_command

from hostcap.app.cli.commands import cli
from hostcap.app.cli.grid import Field, table_lines
from tests.app.cli.test_files import hostcap
from tests.app.cli.test_map import VILLAGE


def printed(columns, *arguments, **options):
    return hostcap(*arguments, env={"COLUMNS": str(columns)}, **options).output


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["map", VILLAGE, "--criteria", "vde", "-q"], 0),
        (["connect", VILLAGE, "--bus", "5", "--mw", "3", "-q"], 0),
        (["run", VILLAGE, "--sites", "5,7", "-q"], 0),
        (["run", VILLAGE, "--report", "a long name for the report.pdf"], 2),
    ],
    ids=["map", "connect", "optimum", "refusal"],
)
def test_output_fits_with_every_word_whole(arguments, status):
    narrow, wide = (printed(columns, *arguments, status=status) for columns in (80, 1000))
    assert max(map(len, narrow.splitlines())) <= 80 < max(map(len, wide.splitlines()))
    words = [set(re.findall(r"[^\s:;-]+", text)) for text in (narrow, wide)]
    assert words[0] <= words[1]


def test_any_table_keeps_its_words_and_its_width():
    draw = random.Random(1)
    words = ["a", "1,234.567", "light_load", "transformer", "変電所", "short_circuit_mva."]
    for _ in range(200):
        texts = [[" ".join(draw.choices(words, k=draw.choice([0, 1, 1, 3, 15]))) for _ in range(3)] for _ in range(9)]
        fields = [
            Field("Some label", "MW", ["1", *cells], draw.random() < 0.5) for cells in texts[: draw.randint(1, 9)]
        ]
        lines = list(table_lines(fields, width := draw.choice([40, 80])))
        assert max(map(cell_len, lines)) <= width
        shown = [word for word in " ".join(lines).replace(";", "").split() if word in words]
        assert sorted(shown) == sorted(word for field in fields for cell in field.cells[1:] for word in cell.split())


@pytest.mark.parametrize("name", ["map", "connect", "run", "import", "template", "serve", "worker"])
def test_help_has_whole_flags_and_examples_that_parse(name):
    text, command = printed(80, name, "--help"), get_command(cli).commands[name]
    assert max(map(len, text.splitlines())) <= 80
    assert "…" not in text
    assert {flag for option in command.params for flag in option.opts if flag.startswith("-")} <= set(text.split())
    examples = re.findall(rf"^ *hostcap {name} ([^>\n]*)", text, re.M)
    assert examples
    for example in examples:
        command.make_context(name, shlex.split(example))


@pytest.mark.parametrize(("name", "advice"), [("report.PDF", "print that"), ("report.xlsx", "--export")])
def test_a_report_is_not_written_under_another_format_s_name(tmp_path, name, advice):
    assert advice in hostcap("map", VILLAGE, "--report", tmp_path / name, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_rule_set_is_that_of_the_study_s_field():
    ruled = json.dumps(json.loads(VILLAGE.read_text()) | {"criteria": {"code": "vde"}})
    for command, *own in (["map"], ["connect", "--bus", "5", "--mw", "1.5"]):
        plain, flag, field = (
            json.loads(hostcap(command, *source, *own, "--json", "-q", input=ruled).stdout) | {"seconds": 0}
            for source in ([VILLAGE], [VILLAGE, "--criteria", "vde"], ["-"])
        )
        assert flag == field != plain


def test_connect_reads_its_table_of_stations(tmp_path):
    (tmp_path / "stations.csv").write_text("id,bus\nfarm,99\n")
    refused = hostcap("connect", VILLAGE, "--bus", "5", "--mw", "1", "--stations", tmp_path / "stations.csv", status=2)
    assert "99" in refused.stderr
