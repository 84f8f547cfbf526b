"""For the terminal: verdicts on contingencies, and what a year comes to."""

import math
from typing import Any

from simulator.analysis.contingencies import NOT_RUN, by_contingency
from simulator.analysis.large import Large
from simulator.analysis.weighed import WeighedStore
from simulator.analysis.wording import criteria, figure
from simulator.cli.output import say, show

_WORST, _MAX_GROUPS = 5, 12
_YEAR = {
    "cascades": ("cascades_per_year", "cascades_low", "cascades_high"),
    "all": ("blackouts_per_year", "blackouts_low", "blackouts_high"),
    "MW by cascades": (
        "cascade_mw_per_year",
        "cascade_mw_per_year_low",
        "cascade_mw_per_year_high",
    ),
    "all MW": ("lost_mw_per_year", "lost_mw_per_year_low", "lost_mw_per_year_high"),
}
_UNSERVED = {
    "hours short": ("unserved_h_per_year", "unserved_h_low", "unserved_h_high"),
    "MWh": ("unserved_mwh_per_year", "unserved_mwh_low", "unserved_mwh_high"),
}


def print_year(store: WeighedStore, rows: list[dict[str, Any]], large: Large) -> None:
    keys = [*store.header.points[0].sweep, "policy"]

    def cell(mean: float, low: float, high: float) -> str:
        return figure(mean) + ("" if math.isnan(low) else f" ({figure(low)} to {figure(high)})")

    for title, columns in (
        (f"In a year: losses of over {large.in_words}, and the demand lost", _YEAR),
        ("In a year: demand that no dispatch can serve", _UNSERVED),
    ):
        first = next(iter(columns.values()))
        if known := [row for row in rows if not math.isnan(row[first[0]])]:
            if columns is _UNSERVED:  # no policy changes that
                keys = keys[:-1]
                known = list({tuple(row[key] for key in keys): row for row in known}.values())
            drawn = not all(math.isnan(row[first[1]]) for row in known)
            say(title + ", with 95% intervals" * drawn)
            show(
                [
                    {key: str(row[key]) for key in keys}
                    | {name: cell(*(row[c] for c in own)) for name, own in columns.items()}
                    for row in known
                ]
            )
            say("")


def print_verdicts(store: WeighedStore, large: Large, max_rounds: int | None) -> None:
    """Of the points that have the outage kind `contingencies`."""
    points = store.header.points
    groups = [
        g for g in store.groups if points[g.point].scenario["outages"]["kind"] == "contingencies"
    ]
    if not 0 < len(groups) <= _MAX_GROUPS:
        return
    found = by_contingency(store, groups, large, max_rounds)
    counts = [row for own in found for row in own.counts()]
    hidden = [word for word in ("failed", NOT_RUN) if not any(row[word] for row in counts)]
    most = max(points[g.point].n_conditions for g in groups)
    worst_of = f", each in its worst of {most:,} conditions" * (most > 1)
    say(f"Verdicts{worst_of}. {criteria(large, max_rounds)}")
    show(
        [
            {
                name: f"{v:,}" if type(v) is int and name not in groups[0].label else v
                for name, v in row.items()
                if name not in hidden
            }
            for row in counts
        ]
    )
    if worst := [
        row for row in found[0].verdicts(_WORST) if row["verdict"] in ("cascades", "contained")
    ]:
        say(f"\nThe worst under {groups[0].policy}")
        show(
            [
                {name: row[name] for name in ("contingency", "verdict", "hour") if row.get(name)}
                | {"lost MW": f"{row['lost_mw']:,.1f}", "further MW": f"{row['further_mw']:,.1f}"}
                | {"tripped": row["tripped_lines"], "worst overload": _overload(row)}
                for row in worst
            ]
        )
    say("")


def _overload(row: dict[str, Any]) -> str:
    return (
        f"{row['worst_loading']:.0%} on line {row['worst_line_label']}"
        if row["worst_line"]
        else "none"
    )
