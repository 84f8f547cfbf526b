"""What a study found, in plain words."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simulator.analysis.estimator import Interval
from simulator.analysis.groups import Group
from simulator.analysis.large import SAME_YIELD, Large
from simulator.analysis.summary import gain_columns
from simulator.analysis.wording import decimal, figure, share_of_time
from simulator.errors import plural
from simulator.results.layout import Point


class Finding(NamedTuple):
    policy: str
    text: str
    """What follows the policy's name."""


def mw(value: float) -> str:
    return figure(value)


def percent(share: float) -> str:
    """Never 0% or 100% by rounding."""
    near_end = min(abs(share), abs(1 - share))
    return (
        f"{share:.{1 if near_end == 0 or near_end >= 1e-3 else min(int(-np.log10(near_end)), 7)}%}"
    )


def chance(probability: float) -> str:
    """Three digits, however small it is."""
    return figure(probability, 1e-3)


def baseline_of(groups: list[Group]) -> Group:
    """The policy ``none`` or, without it, the first."""
    return next((group.baseline for group in groups if group.baseline), groups[0])


def with_interval(found: Interval, form: Callable[[float], str], unit: str = "") -> str:
    mean, low, high = found
    if not np.isfinite(low):
        return f"{form(mean)}{unit}"
    ends = f"{form(low)} to {form(high)}"
    if form(low) == form(high) and mean:  # or it would seem to have no width
        ends = f"within {decimal(100 * max(high - mean, mean - low) / abs(mean), 1)}%"
    return f"{form(mean)}{unit} (95% interval {ends})"


def headline(group: Group, point: Point, large: Large) -> str:
    """The main finding and, on a second line, what stands behind it."""
    tallied = group.tallied
    sample, yields, lost = tallied.sample, tallied.yields, tallied.lost_mw
    if not (n := group.runs - group.failed):
        return f"Every run under {group.policy} failed, so it has no result."
    under = "With no response" if group.policy == "none" else f"Under {group.policy}"
    worst = percent(1 - float(np.nanmin(yields)))
    if np.nanmin(yields) > 1 - SAME_YIELD:
        tripped = "no line tripped" if not group.counts["rounds"] else "lines tripped"
        return f"{under}, {tripped} and no demand was lost in {plural(n, 'trial')}."
    if n == 1:
        return f"{under}, this outage loses {mw(sample.mean(lost))} MW, {worst} of demand."
    loss, likely = tallied.loss(), tallied.chance(large)
    time = f" That chance is {share_of_time(likely.mean)}." * point.is_share_of_time
    if sample.design.beyond is not None:
        cascade_mw = tallied.cascade_mw
        return (
            f"{under}, the chance that a cascade loses more than {large.in_words} is "
            f"{with_interval(tallied.chance(large, cascade_mw), chance)}. The risk of cascades, "
            f"or their mean loss, is {with_interval(tallied.loss(cascade_mw), mw, ' MW')}.\n"
            f"With what outages lose by themselves, the risk is {with_interval(loss, mw, ' MW')}, "
            f"and the chance of losing more than {large.in_words} is "
            f"{with_interval(likely, chance)}.{time} The worst outage found loses {worst}."
        )
    return (
        f"{under}, an outage loses {with_interval(loss, mw, ' MW on average')}, "
        f"{percent(1 - group.mean_yield)} of demand. {percent(likely.mean)} of outages lose more "
        f"than {large}, and the worst loses {worst}.\n"
        f"Cascades cause {mw(sample.mean(tallied.cascade_mw))} MW of that mean, and the outages "
        f"themselves {mw(sample.mean(tallied.outage_mw))} MW.{time}"
    )


def comparisons(groups: list[Group]) -> list[Finding]:
    """Each other policy against the baseline, on the same trials, best first."""
    found = []
    for group in groups:
        if group.baseline is None:
            continue
        paired = group.paired
        saved, low, high = paired.saved()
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
        "contingencies": "one for each contingency",
        "independent": "in which lines fail independently",
        "area": "each the outage of an area",
        "random_chemistry": "each a minimal outage that causes a large loss",
    }.get(outages["kind"], f"from the outage kind {outages['kind']}" + f" with k = {k}" * bool(k))
    if point.beyond is not None:
        start += f": every set of up to {outages['exact']}, and a weighted sample of larger ones"
    if point.conditions is not None:
        sample, prior = (scenario["hours"] or {}).get("sample"), scenario["prior_outages"]
        hours = ["a sample of the hours" if sample else "every hour"] if scenario["hours"] else []
        priors = [f"prior outages of the kind {prior['kind']}"] if prior else []
        start += f" in {plural(point.n_conditions, 'condition')}: {', with '.join(hours + priors)}"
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
