"""Running a shipped scenario, and writing a page of results."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from benchmarks.common import ROOT, markdown
from simulator import run_study
from simulator.study.results import Results

RESULTS = ROOT / "results"
_PAGES = {"validation": "Validation", "ac": "AC cascades", "policies": "Policies", "hours": "Hours"}


def run(name: str) -> Results:
    return run_whole(ROOT / "scenarios" / f"{name}.yaml", RESULTS / f"{name}.h5")


def run_whole(scenario: Any, output: Path, workers: int | None = None) -> Results:
    """A study in which no run may fail."""
    results = run_study(scenario, output, force=True, workers=workers)
    if results.failed:
        raise SystemExit(f"{results.failed} runs failed in {output}, on {results.grid().name}")
    return results


def write(
    name: str, title: str, *parts: str | Sequence[Mapping[str, Any]], page: str = "validation"
) -> None:
    """Parts are paragraphs and tables. ``page`` is the manual's on them."""
    texts = [f"{part}\n" if isinstance(part, str) else markdown(part) for part in parts]
    note = f"Written by `make reproduce`. [{_PAGES[page]}](../docs/{page}.md) discusses it.\n"
    (RESULTS / f"{name}.md").write_text("\n".join([f"# {title}\n", note, *texts]), encoding="utf-8")
    print(f"wrote results/{name}.md", flush=True)
