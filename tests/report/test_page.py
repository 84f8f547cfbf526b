import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure

from simulator import Policy, figures, load_grid, run_study, write_report
from simulator.report.positions import bus_positions
from tests.engines import scenario

HOSTILE = ["</script><b>x", "$x_1", "_$a$"]


@pytest.fixture(scope="module")
def browser():
    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if found is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no Chromium on PATH, so the report is not tested in a browser; install it")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=found, args=quiet)


@pytest.fixture
def visit(browser):
    """Open a page; at the end, it must have raised no error and asked for nothing."""
    page, faults = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request",
        lambda r: (
            r.is_navigation_request()
            or r.url.startswith(("data:", "blob:"))
            or faults.append(r.url)
        ),
    )

    def go(path):
        page.goto(Path(path).resolve().as_uri())
        if page.locator("#replay-data").count():
            page.wait_for_selector(".panel canvas")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        return page

    yield go
    page.close()
    assert faults == []


def test_the_replay_steps_and_the_pages_numbers_equal_the_exports(visit, tmp_path):
    results = run_study(scenario(80, policies=["none", "ici"]), tmp_path / "out.h5")
    runs, events, page = results.frame(), results.frame("events"), visit(write_report(results))
    for row, (policy, own) in zip(
        page.locator("#summary tbody tr").all(), runs.groupby("policy", sort=False), strict=True
    ):
        assert row.locator("td").all_inner_texts()[:2] == [policy, f"{own['yield'].mean():.4f}"]
        assert f"{own.lost_mw.mean():,.1f}" in row.inner_text()

    page.select_option("#trial", index=1)
    trial, (first, second) = int(page.input_value("#trial")), page.locator(".panel").all()
    assert trial == runs.query("policy == 'none'").nsmallest(2, "yield").trial.iloc[1]
    for panel, (_, run) in zip((first, second), runs[runs.trial == trial].iterrows(), strict=True):
        assert panel.locator(".end").inner_text() == (
            f"Ends with yield {run['yield']:.4f}: {run.lost_mw:,.1f} MW lost; "
            f"lines failed {run.failed_lines}, switched {run.switched_lines}"
        )
    shown, pictures = {}, set()
    while page.is_enabled("#next"):
        page.click("#next")
        round = int(re.search(r"\d+", first.locator(".title").inner_text())[0])
        shown[round] = int(re.search(r"\d+", first.locator(".what").inner_text())[0])
        pictures.add(first.locator("canvas").evaluate("(canvas) => canvas.toDataURL()"))
    assert (
        shown
        == events.query(f"trial == {trial} and policy == 'none'").groupby("round").size().to_dict()
    )
    assert len(pictures) == len(shown)

    page.click("#lines th:has-text('Carried')")
    carried = [int(text) for text in page.locator("#lines td:last-child").all_inner_texts()]
    assert carried == sorted(carried, reverse=True)
    assert yaml.safe_load(page.inner_text("#scenario")) == results.scenario


@pytest.mark.parametrize("name", HOSTILE)
def test_names_show_as_text_on_the_page(visit, tmp_path, name):
    grid = load_grid("case9")
    grid = replace(
        grid, name=name, buses=replace(grid.buses, name=tuple(f"{name}{i}" for i in range(9)))
    )
    source = scenario(
        20,
        grid={"case": grid, "capacity": "uniform"},
        policies=[{"kind": "none", "name": name}, "shed"],
    )
    file = tmp_path / f"{name.replace('/', '')}.yaml"
    file.write_text("grid: {case: case9}\noutages: all\n")
    page = visit(write_report(run_study(file, tmp_path / "out.h5", overrides=source)))
    page.click("#next")
    assert page.inner_text("h1") == file.stem
    for part in (
        "header b",
        ".headline",
        "#summary td",
        "#lines td.text",
        ".panel select",
        ".what",
    ):
        assert name in page.locator(part).first.inner_text()
    assert page.locator("b:text-is('x')").count() == 0


@pytest.mark.parametrize("name", HOSTILE)
def test_names_show_as_text_in_figures(tmp_path, name):
    import matplotlib

    source = scenario(
        9, policies=["none", {"kind": "ici", "name": name}], sweep={"outages.k": [2, 3]}
    )
    results, grid = run_study(source, tmp_path / "out.h5"), replace(load_grid("case9"), name=name)
    paints = [
        figures.policy_yields,
        figures.paired_gains,
        figures.exceedance,
        figures.loss_by_cause,
    ]
    paints += [
        lambda ax, results: figures.sweep(ax, results, "outages.k"),
        lambda ax, _: figures.bridge_blocks(ax, grid),
    ]
    for paint in paints:
        figure = Figure()
        paint(figure.subplots(), results)
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(tmp_path / "figure.svg")
        assert (
            f"{name.replace('<', '&lt;').replace('>', '&gt;')}</text>"
            in (tmp_path / "figure.svg").read_text()
        )


class Broken(Policy):
    def respond(self, view):
        raise ValueError("always")


ONE = {"kind": "list", "sets": [[15, 47]]}


@pytest.mark.parametrize(
    ("keys", "said", "absent"),
    [
        ({"outages": ONE}, "this outage loses 1,999 MW, 47.1% of demand", "95% interval"),
        ({}, "an outage loses", "Gain over none"),
        (
            {"grid": {"case": "case9"}, "outages": {"kind": "list", "sets": [[2], [3]]}},
            "no line tripped and no demand was lost in 2 trials",
            "round by round",
        ),
        ({"policies": ["none", "ici"], "outages": ONE}, "ici saves", "on average"),
        (
            {"policies": ["none", "refine"], "grid": {"case": "case39"}},
            "refine does harm",
            "not resolved",
        ),
        (
            {
                "policies": ["ici", {"kind": "ici", "name": "three", "islands": 3}],
                "outages": {"kind": "random", "k": 9, "trials": 3},
            },
            "not resolved",
            "Gain over none",
        ),
        (
            {"policies": [Broken(name="broken")]},
            "Every run under broken failed",
            "lines that matter",
        ),
        (
            {
                "sweep": {"outages.k": [1, 2], "cascade.balancing": ["scale", "participation"]},
                "record": "runs",
            },
            "Mean yield against outages.k, by cascade.balancing",
            "Carried",
        ),
    ],
)
def test_the_page_shows_only_what_fits_the_study(visit, tmp_path, keys, said, absent):
    text = (
        visit(write_report(run_study(scenario(**keys), tmp_path / "out.h5")))
        .inner_text("body")
        .replace("\xa0", " ")
    )
    assert said in text
    assert absent not in text
    assert not re.search(r"\bnan\b", text)


@pytest.mark.parametrize(
    ("after", "said"), [(0, "No trial has finished yet"), (5, "an outage loses")]
)
def test_an_unfinished_study_says_so(visit, tmp_path, after, said):
    def stop(done, _):
        if done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(scenario(500), tmp_path / "out.h5", progress=stop)
    page = visit(write_report(tmp_path / "out.h5"))
    assert "of 500 cascades are done" in page.inner_text("#unfinished")
    assert said in page.inner_text(".headline")


def test_each_figure_is_written_as_a_file(cli):
    run_study(scenario(30, policies=["none", "ici"], sweep={"outages.k": [1, 2]}), "out.h5")
    assert cli("report", "out.h5", "--figures", "f", "--figure-format", "pdf").out == "out.html\n"
    names = "exceedance lines_carried lines_started loss_by_cause paired_gains policy_yields"
    names += " sweep_outages_k"
    assert sorted(file.stem for file in Path("f").glob("*.pdf")) == names.split()
    assert cli("report", "out.h5", "-o", "out.h5").code == 2


def test_the_layout_is_stable_keeps_lines_short_and_yields_to_coordinates():
    grid = load_grid("case300")
    xy = bus_positions(grid)
    assert np.array_equal(xy, bus_positions(load_grid("case300")))
    lengths = np.hypot(*(xy[grid.lines.from_bus] - xy[grid.lines.to_bus]).T)
    assert 0.01 < np.median(lengths) < np.hypot(*(xy - xy[::-1]).T).mean() / 5
    given = np.random.default_rng(0).uniform(0, 1000, (300, 2))
    placed = bus_positions(replace(grid, buses=replace(grid.buses, xy=given)))
    assert placed * np.ptp(given, axis=0).max() == pytest.approx(given - given.min(axis=0))


def test_no_table_scrolls_sideways_at_1300_pixels(browser, tmp_path):
    policies = ["none", {"kind": "refine", "name": "preventive_redispatch_reclose"}]
    upgrades = [{}, dict.fromkeys(range(100, 115), 1.5)]
    study = scenario(8, policies=policies, sweep={"grid.capacity.upgrade": upgrades})
    page = browser.new_page(viewport={"width": 1300, "height": 800})
    page.goto(write_report(run_study(study, tmp_path / "out.h5")).as_uri())
    assert "With no outage" in page.locator("#summary").inner_text()
    widths = page.locator(".scroll").evaluate_all(
        "all => all.map(e => e.scrollWidth - e.clientWidth)"
    )
    assert len(widths) > 2 and not any(widths)
