"""What a study found, in plain words."""

from typing import Any, NamedTuple

import numpy as np

from simulator.errors import plural
from simulator.results.analysis import SAME_YIELD, Group, is_large
from simulator.results.layout import Point


class Finding(NamedTuple):
    policy: str
    text: str
    """What follows the policy's name."""


def mw(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}" if abs(value) >= 1e-3 else "0"


def percent(share: float) -> str:
    """Never 0% or 100% by rounding."""
    near_end = min(abs(share), abs(1 - share))
    return (
        f"{share:.{1 if near_end == 0 or near_end >= 1e-3 else min(int(-np.log10(near_end)), 7)}%}"
    )


def baseline_of(groups: list[Group]) -> Group:
    """The policy ``none`` or, without it, the first."""
    return next((group.baseline for group in groups if group.baseline), groups[0])


def headline(group: Group, loss_share: float) -> str:
    yields, lost = group.yields[group.ok], group.lost_mw[group.ok]
    if not len(yields):
        return f"Every run under {group.policy} failed, so it has no result."
    under = "With no response" if group.policy == "none" else f"Under {group.policy}"
    if yields.min() > 1 - SAME_YIELD:
        tripped = "no line tripped" if not group.sums["rounds"] else "lines tripped"
        return f"{under}, {tripped} and no demand was lost in {plural(len(yields), 'trial')}."
    if len(yields) == 1:
        return f"{under}, this outage loses {mw(lost[0])} MW, {percent(1 - yields[0])} of demand."
    mean, low, high = group.sampling.mean_interval(group.lost_mw)
    interval = f" (95% interval {mw(max(low, 0))} to {mw(high)})" if np.isfinite(low) else ""
    large, worst = percent(is_large(yields, loss_share).mean()), percent(1 - yields.min())
    return (
        f"{under}, an outage loses {mw(mean)} MW on average{interval}, "
        f"{percent(1 - yields.mean())} of demand. {large} of outages lose more than "
        f"{100 * loss_share:g}%, and the worst loses {worst}."
    )


def comparisons(groups: list[Group]) -> list[Finding]:
    """Each other policy against the baseline, on the same trials, best first."""
    baseline, found = baseline_of(groups), []
    for group in groups:
        if group is baseline:
            continue
        both = group.ok & baseline.ok
        if not both.any():
            found.append((np.inf, Finding(group.policy, "has no finished run to compare.")))
            continue
        gain = (group.yields - baseline.yields)[both]
        sampling = group.paired_with(baseline)
        saved, low, high = sampling.mean_interval(baseline.lost_mw - group.lost_mw)
        helped, harmed = (gain > SAME_YIELD).mean(), (gain < -SAME_YIELD).mean()
        found.append(
            (
                -saved,
                Finding(
                    group.policy, _verdict(saved, low, high, helped, harmed, group, sampling.random)
                ),
            )
        )
    return [finding for _, finding in sorted(found)]


def _verdict(
    saved: float, low: float, high: float, helped: float, harmed: float, group: Group, random: bool
) -> str:
    if not helped and not harmed:
        return "changes the loss in no trial."
    single = len(group.yields) == 1
    shares = (
        ""
        if single
        else f" It helps in {percent(helped)} of trials and harms in {percent(harmed)}."
    )
    if random and not (low > 0 or high < 0):
        if not np.isfinite(low):
            return f"differs by {mw(abs(saved))} MW, which is not resolved without repeats.{shares}"
        return (
            f"makes a difference that is not resolved: it saves between {mw(low)} and {mw(high)} "
            f"MW (95% interval).{shares}"
        )
    ends = sorted((abs(low), abs(high)))
    interval = f" (95% interval {mw(ends[0])} to {mw(ends[1])})" if random else ""
    amount = f"{mw(abs(saved))} MW{' on average' * (not single)}{interval}"
    return (
        f"saves {amount}.{shares}"
        if saved > 0
        else f"does harm: it loses a further {amount}.{shares}"
    )


def what_was_run(point: Point, trials: int) -> str:
    scenario = point.scenario
    outages, grid, cascade = scenario["outages"], scenario["grid"], scenario["cascade"]
    k, element = outages.get("k"), outages.get("element", "lines")
    failing = (
        f"{k} {element}"
        if k != 1
        else f"1 {element.removesuffix('es' if element == 'buses' else 's')}"
    )
    start = {
        "random": f"each the outage of {failing} at random",
        "all": f"one for each outage of {failing}",
        "list": "from a list of outages",
        "csv": "from a list of contingencies",
        "independent": "in which lines fail independently",
        "area": "each the outage of an area",
        "random_chemistry": "each a minimal outage that causes a large loss",
    }.get(outages["kind"], f"from the outage kind {outages['kind']}" + f" with k = {k}" * bool(k))
    if (repeats := scenario.get("repeats", 1)) > 1:
        start += f", {repeats} times over"
    return (
        f"{plural(trials, 'trial')}, {start}. Dispatch {_brief(grid['dispatch'])}; capacity "
        f"{_brief(grid['capacity'])}; relay {cascade['relay']['kind']}; balancing "
        f"{cascade['balancing']['kind']}."
    )


def _brief(spec: dict[str, Any] | str) -> str:
    if isinstance(spec, str):
        return spec
    options = [f"{key} {value}" for key, value in spec.items() if key != "kind" and value]
    return spec["kind"] + (f" ({', '.join(options)})" if options else "")
