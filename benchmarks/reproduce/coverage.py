"""How often each kind of 95% interval holds the exact value."""

import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.reproduce.expectation import Tiny, losses, solve
from benchmarks.reproduce.pages import write
from simulator import Grid, Open, Policy, load_grid, run_study

GRID = Tiny(
    ends=((0, 1), (0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4)),
    ratings=(75, 75, 85, 50, 62, 62, 20),
    loads=(0, 50, 35, 50, 5),
)
DEMAND_MW, LARGE_MW = sum(GRID.loads), 0.3 * sum(GRID.loads)
SWITCHED, UPGRADED = 3, 0
SETS = np.array(list(product((False, True), repeat=len(GRID.ends))))

MODELS: dict[str, tuple[dict[str, Any], Tiny]] = {
    "deterministic": ({}, GRID),
    "hidden failures": ({"hidden_failure": 0.02}, replace(GRID, hidden=0.02)),
    "probabilistic relay": (
        {"relay": {"kind": "probabilistic", "lower": 0.9, "upper": 1.6}},
        replace(GRID, relay=(0.9, 1.6)),
    ),
}
CHANCES = {"equal": (0.03,) * 7, "very unequal": (1e-4, 0.02, 2e-3, 0.2, 1e-5, 0.01, 0.1)}
DESIGNS = {"plain": None, "exact": 1}
KINDS = ("mean", "chance", "gain", "difference", "trigger")

Key = tuple[str, str, int | None]
"""An interval's kind, its lower end's column and, for a trigger, its line."""


class Switched(Policy):
    def prepare(self, view: Any) -> Sequence[Open]:
        return [Open([SWITCHED])]


@cache
def by_outage(grid: Tiny, switched: frozenset[int] = frozenset()) -> np.ndarray:
    """For each set: the mean loss and the chance of a large one; then both for the cascade's."""
    rows = []
    for out in SETS:
        outage = frozenset(np.flatnonzero(out).tolist())
        p, mw = np.array(list(losses(grid, outage, switched))).T
        further = mw - solve(grid.ends, grid.loads, outage | switched)[0]
        rows.append([p @ mw, p @ (mw > LARGE_MW), p @ further, p @ (further > LARGE_MW)])
    return np.array(rows)


def _grid(folder: Path, chance: str) -> Grid:
    """It also writes ``p.csv``."""
    buses = {"bus": range(1, 6), "load_mw": GRID.loads}
    generators = {"bus": [1], "generation_mw": [DEMAND_MW], "max_mw": [1.2 * DEMAND_MW]}
    start, end = np.transpose(GRID.ends) + 1
    lines = {"from_bus": start, "to_bus": end, "reactance_pu": [0.1] * 7, "rating_mw": GRID.ratings}
    tables = {
        "buses": buses,
        "lines": lines,
        "generators": generators,
        "p": {"line": range(1, 8), "probability": CHANCES[chance]},
    }
    for name, columns in tables.items():
        rows = [columns, *zip(*columns.values(), strict=True)]
        (folder / f"{name}.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    return load_grid({name: str(folder / f"{name}.csv") for name in tables if name != "p"})


def _study(folder: Path, design: str, model: str, chance: str, seeds: range) -> Any:
    grid = _grid(folder, chance)
    outages = {"file": str(folder / "p.csv"), "exact": DESIGNS[design], "trials": 400}
    scenario = {
        "grid": {"case": grid},
        "cascade": MODELS[model][0],
        "outages": {"kind": "independent"} | outages,
        "policies": ["none", Switched()],
        "record": "runs",
        "sweep": {"seed": seeds, "grid.capacity.upgrade": [{}, {UPGRADED + 1: 2}]},
    }
    return run_study(scenario, folder / "out.h5", workers=1, force=True, progress=False)


def misses(design: str, model: str, chance: str, seeds: range) -> Counter[Key]:
    """For each interval, the seeds in which it misses the exact value.

    A line that adds no risk in a study has no row there, and so no interval that could miss.
    """
    grid, p = MODELS[model][1], np.array(CHANCES[chance])
    weight = np.where(SETS, p, 1 - p).prod(axis=1)
    stronger = replace(
        grid, ratings=tuple(np.array(grid.ratings) * (1 + (np.arange(7) == UPGRADED)))
    )
    mean, large, cascade, large_cascade = weight @ by_outage(grid)
    saved, removed = (weight @ (by_outage(grid) - by_outage(stronger)))[:2]
    gain = (mean - weight @ by_outage(grid, frozenset([SWITCHED]))[:, 0]) / DEMAND_MW
    slopes = (weight[:, None] * np.where(SETS, 1 / p, -1 / (1 - p))).T @ by_outage(grid)

    missed: Counter[Key] = Counter()

    def check(kind: str, rows: list[dict[str, Any]], value: float, low: str, high: str) -> None:
        slack = 1e-9 * abs(value) + 1e-15
        for row in rows:
            missed[kind, low, row.get("line")] += not row[low] - slack <= value <= row[high] + slack

    with tempfile.TemporaryDirectory() as folder:
        results = _study(Path(folder), design, model, chance, seeds)
        rows, differences = results.summary(0.3), results.differences(0.3)[::2]
        triggers = results.risk("triggers", 0.3, policy="none")
    check("mean", rows[::4], mean, "lost_low_mw", "lost_high_mw")
    check("mean", rows[::4], 1 - mean / DEMAND_MW, "ci_low", "ci_high")
    check("mean", rows[::4], cascade, "cascade_low_mw", "cascade_high_mw")
    check("chance", rows[::4], large, "p_large_low", "p_large_high")
    check("chance", rows[::4], large_cascade, "p_cascade_low", "p_cascade_high")
    check("gain", rows[1::4], gain, "gain_low", "gain_high")
    check("difference", differences, saved, "saved_low_mw", "saved_high_mw")
    check("difference", differences, removed, "removed_low", "removed_high")
    assert len(differences) == len(seeds)
    for line in range(len(p)):
        own = [r for r in triggers if (r["line"], r["grid.capacity.upgrade"]) == (line + 1, "none")]
        check("trigger", own, slopes[line, 0], "derivative_low_mw", "derivative_high_mw")
        check("trigger", own, p[line] * slopes[line, 2], "cascade_low_mw", "cascade_high_mw")
    return missed


YEARLY = {
    "blackouts_per_year": ("blackouts_low", "blackouts_high"),
    "lost_mw_per_year": ("lost_mw_per_year_low", "lost_mw_per_year_high"),
    "unserved_h_per_year": ("unserved_h_low", "unserved_h_high"),
    "unserved_mwh_per_year": ("unserved_mwh_low", "unserved_mwh_high"),
}
DRAWN = ("hours", "prior outages")


def misses_in_a_year(drawn: str, seeds: range, draws: int) -> dict[str, int]:
    """The exact values come from running every hour, or every set of prior outages."""
    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.default_rng(0)
        scenario: dict[str, Any] = {
            "grid": {"case": _grid(folder, "equal"), "dispatch": "balanced"},
            "outages": {"kind": "contingencies", "families": {"lines": 1.0, "neighbours": 0.1}},
            "record": "runs",
        }

        def run(**keys: Any) -> Any:
            return run_study(scenario | keys, folder / "out.h5", workers=1, force=True)

        if drawn == "hours":
            rows = zip(
                rng.choice([1, 3], 8 * draws),
                DEMAND_MW * rng.uniform(0.5, 1.25, 8 * draws),
                strict=True,
            )
            text = "".join(f"{hour},{span},{mw}\n" for hour, (span, mw) in enumerate(rows, 1))
            (folder / "load.csv").write_text(f"hour,duration_h,load_mw\n{text}")
            keys = {"hours": {"load": str(folder / "load.csv")}}
            exact = run(**keys).summary(0.3)[0]
            keys["hours"]["sample"] = draws
        else:
            sets = [(np.flatnonzero(out) + 1).tolist() for out in SETS]
            each = run(prior_outages={"kind": "list", "sets": sets}).frame(
                "conditions", loss_share=0.3
            )
            each["unserved_h_per_year"] = 8760 * (each.unserved_mw > 1e-6)
            each["unserved_mwh_per_year"] = 8760 * each.unserved_mw
            exact = np.where(SETS, 0.1, 0.9).prod(axis=1) @ each[list(YEARLY)]
            keys = {"prior_outages": {"kind": "independent", "probability": 0.1, "trials": draws}}
        rows = run(**keys, sweep={"seed": seeds}).summary(0.3)
    assert all(exact[name] > 0 for name in YEARLY)
    return {
        name: sum(not row[low] <= exact[name] <= row[high] for row in rows)
        for name, (low, high) in YEARLY.items()
    }


def main(seeds: int = 400) -> None:
    rows = []
    for index, setting in enumerate(product(DESIGNS, MODELS, CHANCES)):
        missed = misses(*setting, range(index * seeds, (index + 1) * seeds))
        worst = {kind: max(n for key, n in missed.items() if key[0] == kind) for kind in KINDS}
        rows.append(
            dict(zip(("design", "model", "probabilities"), setting, strict=True))
            | {kind: f"{1 - count / seeds:.1%}" for kind, count in worst.items()}
        )
    write(
        "coverage",
        "How often the 95% intervals cover",
        f"On a grid of seven lines, with 400 draws in each of {seeds} seeds. The exact values come "
        "from a separate program that follows every random branch. Where a kind has several "
        "intervals, as the triggers do, this is the worst.",
        rows,
        f"In a year, with 60 conditions drawn in each of {seeds // 2} seeds. The exact values "
        "come from running every hour, or every set of prior outages.",
        [
            {"drawn": drawn}
            | {
                name: f"{1 - count / (seeds // 2):.1%}"
                for name, count in misses_in_a_year(drawn, range(seeds // 2), 60).items()
            }
            for drawn in DRAWN
        ],
    )
