"""The manual's examples run, its links lead somewhere, and its reference is the schema."""

import re
import shlex
from pathlib import Path

import pytest

from docs import reference
from simulator.files.yaml_text import parse_value

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|yaml|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_the_pages_examples_run(page, cli):
    scope = {"__name__": "example"}
    for language, text in BLOCK.findall(page.read_text()):
        if named := re.match(r"# (\S+\.(?:py|yaml))\n", text):
            Path(named[1]).write_text(text)
        elif language == "python":
            exec(text, scope)
        elif language == "yaml":
            assert parse_value(text)
        else:
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                ran = cli(*arguments)
                assert (program, ran.code) == ("gridcascade", 0), f"{line}\n{ran.err}"


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("results/*.md"))], ids=lambda p: p.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_scenario_reference_is_the_schema():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page()
