"""The manual's links lead somewhere, and its starting pages run as they are written."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from clusters import command
from support import ROOT

import evsched_dist

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (name, anchor)


@pytest.mark.slow
@pytest.mark.ray
@pytest.mark.parametrize("user", ["researcher", "depot", "car-park"])
def test_a_starting_page_runs(user, tmp_path, monkeypatch):
    """`serve` runs until it is stopped, so it has tests of its own."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / f"start-{user}.md").read_text("utf-8")
    for line in re.findall(r"(?m)^evsched-dist (?!serve)(.*)", text):
        assert command(*shlex.split(line))[0] == 0, line
    for program in re.findall(r"(?s)```python\n(.*?)```", text):
        exec(program, {})
    for name in re.findall(r"`(results/\S+\.html)`", text):
        assert Path(name).exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["python", "plugins"])
def test_a_pages_programs_run_and_its_configs_use_them(name, cli):
    text, names = (ROOT / "docs" / f"{name}.md").read_text("utf-8"), {}
    programs = re.findall(r"(?s)```python\n(.*?)```", text)
    for program in programs:
        exec(program, names)
    assert "instance" in names or "schedule" in names
    Path("own.py").write_text("".join(programs[1:]))
    for config in re.findall(r"(?s)```toml\n(.*?)```", text):
        Path("own.toml").write_text(config)
        flags = "--islands 2 --generations 2 --no-bound --backend inline --out out --overwrite"
        assert cli("run", "--config", "own.toml", "--plugin", "own.py", *flags.split())[0] == 0


def test_the_citation_is_of_this_version():
    assert f"\nversion: {evsched_dist.__version__}\n" in (ROOT / "CITATION.cff").read_text()
