"""The manual's examples run and print what it shows, its links lead somewhere, and its references
are the code's."""

import io
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

import simulator
from docs import api, reference
from simulator.cli.main import main
from simulator.files.yaml_text import parse_value

ROOT = Path(__file__).parents[1]
README, TUTORIAL = ROOT / "README.md", ROOT / "docs" / "tutorial.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"^```(python|yaml|sh|console)\n(.*?)^```\n(?:\n```output\n(.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
SLOW = re.compile(r"(?m)^([\d,]+ of [\d,]+ cascades|notice: about [\d,]+ s of work are left.*)$")


def command(line):
    """Its exit status, and what it prints on both streams."""
    program, *arguments = shlex.split(line, comments=True)
    if (program, arguments) == ("make", ["demo"]):
        program, arguments = "gridcascade", ["run", str(ROOT / "scenarios" / "demo.yaml")]
    out = io.StringIO()
    with redirect_stdout(out), redirect_stderr(out), pytest.raises(SystemExit) as stopped:
        main(arguments)
    assert program == "gridcascade"
    return stopped.value.code or 0, out.getvalue()


def examples(page):
    """Run each in turn, and give what the page shows with what was printed."""
    scope = {"__name__": "example"}
    for language, text, shown in BLOCK.findall(page.read_text()):
        if named := re.match(r"# (\S+\.(?:py|yaml))\n", text):
            Path(named[1]).write_text(text)
        elif language == "python":
            with redirect_stdout(io.StringIO()) as out:
                exec(text, scope)
            yield shown or "...", out.getvalue()
        elif language == "yaml":
            assert parse_value(text)
        else:
            each = text.splitlines() if language == "sh" else re.split(r"(?m)^\$ ", text)[1:]
            for line, _, shown in (part.partition("\n") for part in each):
                code, printed = command(line)
                assert code == 2 * shown.startswith("error: "), f"{line}\n{printed}"
                yield shown if language == "console" else "...", printed


def shows(shown, printed):
    """A line of three dots stands for any lines. The width of spaces does not count, nor do times
    and the lines that only a slow machine prints."""

    def lines(text):
        text = re.sub(r" in [\d.]+ s$", "", text, flags=re.MULTILINE)
        text = SLOW.sub("", text)
        return [" ".join(line.split()) + "\n" for line in text.splitlines() if line.strip()]

    pattern = "".join(
        r"(?:.*\n)*?" if line == "...\n" else re.escape(line) for line in lines(shown)
    )
    return re.fullmatch(pattern, "".join(lines(printed))) is not None


def test_an_example_passes_however_slowly_it_runs(cli, monkeypatch):
    cli("init", "--tables", "--template", "robustness")
    quick = command("gridcascade run robustness.yaml --workers 1")[1]
    monkeypatch.setattr("simulator.study.progress._LOG_EVERY_S", -1)
    for name in ("TRIAL_PERIOD_S", "WORTH_A_HINT_S"):
        monkeypatch.setattr(f"simulator.study.run.{name}", -1)
    slow = command("gridcascade run robustness.yaml --workers 1 --force")[1]
    assert "10,000 of 10,000 cascades" in slow and "s of work are left" in slow
    assert shows(quick, slow)


def test_an_output_with_a_wrong_digit_or_a_line_too_few_is_found():
    assert shows("a 1.5\n...\nc", "a  1.5\nb\nb\nc\n")
    assert not shows("a 1.5\n...", "a 1.6\nb\n")
    assert not shows("a", "a\nb\n")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=lambda p: p.name
)
def test_the_pages_examples_print_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for shown, printed in examples(page):
        assert shows(shown, printed), f"the page shows\n{shown}\nbut it prints\n{printed}"
    if page == README:  # its reader goes on in the same folder
        assert list(examples(TUTORIAL))


def test_the_manuals_python_passes_mypy_and_wrong_calls_do_not(tmp_path):
    for page in PAGES:
        code = [text for kind, text, _ in BLOCK.findall(page.read_text()) if kind == "python"]
        (tmp_path / f"page_{page.stem}.py").write_text("\n".join(code))
    for name in ("gridcascade", "simulator"):
        (tmp_path / f"wrong_{name}.py").write_text(
            f"from {name} import Policy, simulate\n"
            "class Idle(Policy): pass\n"
            "result = simulate('case9', [1], seed='x')\n"
            "result.no_such_attribute\n"
            f"from {name} import no_such_name\n"
        )
    flags = ["--allow-untyped-defs", "--check-untyped-defs", *tmp_path.glob("*.py")]
    ran = subprocess.run([sys.executable, "-m", "mypy", *flags], cwd=ROOT, capture_output=True)
    errors = re.findall(r"(\w+)\.py:(\d+): error", out := ran.stdout.decode())
    wrong = {(f"wrong_{name}", line) for name in ("gridcascade", "simulator") for line in "345"}
    assert set(errors) == wrong, out


def test_the_example_notebook_runs_and_shows_tables_a_bar_and_figures(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(ROOT / "docs" / "example.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    html = "".join(data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) == 3
    for text in ("Grid case39", "Cascade on case39", '<progress value="600" max="600">'):
        assert text in html


@pytest.mark.parametrize(
    "page",
    [*PAGES, *sorted(ROOT.glob("results/*.md")), ROOT / "benchmarks" / "README.md"],
    ids=lambda p: p.name,
)
def test_links_lead_to_files_and_headings_that_exist(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("maker", [reference, api])
def test_the_references_are_the_codes(maker):
    assert maker.PAGE.read_text(encoding="utf-8") == maker.page()


def test_the_python_reference_has_every_public_name():
    assert sorted(name for names in api.SECTIONS.values() for name in names) == simulator.__all__
