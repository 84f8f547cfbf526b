"""What a study found, in plain words."""

from typing import Any, NamedTuple

import numpy as np

from simulator.analysis.groups import Group
from simulator.analysis.summary import gain_columns
from simulator.analysis.tally import SAME_YIELD, is_large
from simulator.errors import plural
from simulator.results.layout import Point

_RAISED = str.maketrans(
    "-0123456789", "\u207b\u2070\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079"
)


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


def chance(probability: float) -> str:
    """Three digits, however small it is."""
    if not 0 < abs(probability) < 1e-3:
        return f"{probability:.3g}"
    digits, power = f"{probability:.2e}".split("e")
    return f"{digits}\u00d710{str(int(power)).translate(_RAISED)}"


def baseline_of(groups: list[Group]) -> Group:
    """The policy ``none`` or, without it, the first."""
    return next((group.baseline for group in groups if group.baseline), groups[0])


def headline(group: Group, loss_share: float) -> str:
    sample, yields, lost = group.tallied[:3]
    if not (n := group.runs - group.failed):
        return f"Every run under {group.policy} failed, so it has no result."
    under = "With no response" if group.policy == "none" else f"Under {group.policy}"
    worst = percent(1 - float(np.nanmin(yields)))
    if np.nanmin(yields) > 1 - SAME_YIELD:
        tripped = "no line tripped" if not group.counts["rounds"] else "lines tripped"
        return f"{under}, {tripped} and no demand was lost in {plural(n, 'trial')}."
    if n == 1:
        return f"{under}, this outage loses {mw(sample.mean(lost))} MW, {worst} of demand."
    mean, low, high = sample.mean_interval(lost)
    interval = f" (95% interval {mw(max(low, 0))} to {mw(high)})" if np.isfinite(low) else ""
    large, low, high = sample.share_interval(is_large(yields, loss_share), group.tallied.ok)
    if sample.design.beyond is not None:
        between = f" (95% interval {chance(low)} to {chance(high)})" if np.isfinite(low) else ""
        return (
            f"{under}, the chance of losing more than {100 * loss_share:g}% of demand is "
            f"{chance(large)}{between}. The risk, or mean loss, is {mw(mean)} MW{interval}. "
            f"The worst outage found loses {worst}."
        )
    return (
        f"{under}, an outage loses {mw(mean)} MW on average{interval}, "
        f"{percent(1 - group.mean_yield)} of demand. {percent(large)} of outages lose more than "
        f"{100 * loss_share:g}%, and the worst loses {worst}."
    )


def comparisons(groups: list[Group]) -> list[Finding]:
    """Each other policy against the baseline, on the same trials, best first."""
    found = []
    for group in groups:
        if group.baseline is None:
            continue
        paired = group.paired
        saved, low, high = paired.sample.mean_interval(paired.base_lost_mw - paired.lost_mw)
        if np.isnan(saved):
            found.append((np.inf, Finding(group.policy, "has no finished run to compare.")))
            continue
        gains, random = gain_columns(paired), not paired.sample.design.is_exact
        verdict = _verdict(saved, low, high, gains["helped"], gains["harmed"], group, random)
        found.append((-saved, Finding(group.policy, verdict)))
    return [finding for _, finding in sorted(found)]


def _verdict(
    saved: float, low: float, high: float, helped: float, harmed: float, group: Group, random: bool
) -> str:
    if not helped and not harmed:
        return "changes the loss in no trial."
    single = group.runs == 1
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
    if point.beyond is not None:
        start += f": every set of up to {outages['exact']}, and a weighted sample of larger ones"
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
    told = {key: value for key, value in spec.items() if value and (key, value) != ("flows", "own")}
    options = [f"{key} {value}" for key, value in told.items() if key != "kind"]
    return spec["kind"] + (f" ({', '.join(options)})" if options else "")
