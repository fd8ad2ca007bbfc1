"""The commands and links of the README and the guide."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.app.cli.test_files import hostcap
from tests.app.cli.test_map import ROOT, VILLAGE

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


@pytest.fixture(autouse=True)
def beside_the_example(tmp_path, monkeypatch):
    (tmp_path / "examples").mkdir()
    shutil.copy(VILLAGE, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def text(page):
    return page.read_text(encoding="utf-8")


def outputs(page):
    scripts = "".join(re.findall(r"```sh\n(.*?)```", text(page), re.S))
    commands = re.findall(r"^(?:\.venv/bin/)?hostcap (.*)", scripts, re.M)
    return [hostcap(*shlex.split(command), "--quiet").stdout for command in commands]


def test_the_readme_shows_what_its_commands_print():
    shown = text(ROOT / "README.md").split("```text\n")[1].split("```")[0].splitlines()
    for line, printed in zip(shown, outputs(ROOT / "README.md"), strict=True):
        assert line in printed
    assert "Planning cases" in text(Path("map.html"))


def test_the_guide_gives_no_capacity_for_a_snapshot():
    assert ["snapshot alone" in printed for printed in outputs(ROOT / "docs/guide.md")] == [True] + [False] * 4


def test_every_link_has_its_target_and_the_readme_lists_every_page():
    def exists(page, path, anchor):
        target = page.parent / path if path else page
        if not (anchor and target.exists()):
            return target.exists()
        headings = re.findall(r"^#+ (.*)", text(target), re.M)
        return anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page))]
    assert [link for link in links if not exists(*link)] == []
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text(PAGES[0])] == []
