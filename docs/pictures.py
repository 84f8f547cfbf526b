"""``python -m docs.pictures`` draws the manual's pictures anew. It needs Chromium."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

from simulator import run_study, simulate, write_report
from simulator.readers.tables.template import TEMPLATE

DOCS = Path(__file__).parent


def tutorial_cascade(folder: Path) -> None:
    for name, text in TEMPLATE.items():
        (folder / name).write_text(text)
    figure = Figure((6, 4.6), layout="constrained")
    simulate(folder, [3], dispatch="balanced").draw(figure.subplots())
    figure.savefig(DOCS / "cascade.png", dpi=100)


def demo_report(folder: Path) -> None:
    report = write_report(run_study(DOCS.parent / "scenarios" / "demo.yaml", folder / "demo.h5"))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 1400})
        page.goto(report.as_uri())
        box = page.locator("#paired_gains").bounding_box()
        clip = {"x": 0, "y": 0, "width": 1200, "height": box["y"] + box["height"] + 16}
        page.screenshot(path=DOCS / "report.png", clip=clip)


if __name__ == "__main__":
    for draw in (tutorial_cascade, demo_report):
        with TemporaryDirectory() as folder:
            draw(Path(folder))
