"""The page's section on where DC and AC disagree."""

from functools import partial
from typing import Any

from matplotlib.axes import Axes

from simulator.analysis.dc_against_ac import APART, Comparison, compare, pairs
from simulator.analysis.weighed import WeighedStore
from simulator.report.charts import Chart
from simulator.report.replays import outage_text
from simulator.report.style import ALARM, FAINT, MUTED, TOL_MUTED, frame, legend_above
from simulator.results.export import runs_table
from simulator.results.store import describe_point


def dc_against_ac(store: WeighedStore, focus: int) -> tuple[dict[str, Any] | None, list[Chart]]:
    """For the pair of points that holds the one in focus, or else the first pair."""
    found = sorted(pairs(store.header), key=lambda pair: focus not in pair)
    if not found or not (comparisons := compare(store, pair := found[0])):
        return None, []
    shown = next((c for c in comparisons if c.row["policy"] == "none"), comparisons[0])
    policy, trials = shown.row["policy"], [row["trial"] for row in shown.widest]
    runs = store.collect(pair.ac, trials) if trials else {}
    widest = []
    for row in shown.widest:
        table = runs_table(store, runs[row["trial"], policy])
        widest.append(row | {"outage": outage_text({k: v[0] for k, v in table.items()})})
    context = {
        "where": describe_point(store.header.points[pair.ac].sweep) if len(found) > 1 else "",
        "pair": pair,
        "rows": [comparison.row for comparison in comparisons],
        "shown": shown.row,
        "widest": widest,
    }
    caption = f"Each trial's yield under {policy}. Below the diagonal, DC is too hopeful."
    return context, [Chart("dc_ac", "dc_against_ac", caption, partial(_paint, shown), (4.9, 4.2))]


def _paint(comparison: Comparison, ax: Axes) -> None:
    dc, ac = comparison.dots.T
    least = min(dc.min(), ac.min(), 0.95)
    ends = (least - 0.03 * (1 - least), 1 + 0.03 * (1 - least))
    ax.plot(ends, ends, color=FAINT, linewidth=1, zorder=1)
    kinds = {
        "AC loses more": (ac < dc - APART, ALARM, "v"),
        "they agree": (abs(ac - dc) <= APART, MUTED, "o"),
        "DC loses more": (ac > dc + APART, TOL_MUTED[0], "^"),
    }
    handles = [
        ax.scatter(dc[on], ac[on], 18, color, marker=marker, alpha=0.7, linewidths=0)
        for on, color, marker in kinds.values()
    ]
    ax.set(xlim=ends, ylim=ends, xlabel="Yield under DC flow", ylabel="Yield under AC flow")
    frame(ax)
    legend_above(ax, handles, list(kinds))
