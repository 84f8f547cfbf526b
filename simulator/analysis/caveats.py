"""What a reader must know beside a study's numbers. The summary and the report both say it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from simulator.analysis.dc_against_ac import unlike_sides
from simulator.analysis.groups import Group
from simulator.analysis.large import beyond
from simulator.analysis.weighed import WeighedStore
from simulator.errors import plural, some
from simulator.intervals import FEW
from simulator.results.export import decode_text

IMPLAUSIBLE_S = 3600.0
"""Operators would have acted within an hour, and demand would have moved."""


def caveats(store: WeighedStore) -> list[str]:
    return [
        *_from_the_first_release(store),
        *unlike_sides(store),
        *_unrepeated(store.groups),
        *_seldom_seen([g for g in store.groups if _has_outages(store, g)]),
        *_nothing_to_compare(store),
        *_of_conditions(store),
        *_scaled(store.groups),
        *_cut_short(store.groups),
        *_too_long(store),
        *_policy_notes(store),
    ]


def _policies(groups: list[Group]) -> str:
    return some(list(dict.fromkeys(group.policy for group in groups)))


def _unrepeated(groups: list[Group]) -> Iterator[str]:
    if once := [
        g for g in groups if (design := g.tallied.sample.design).random and g.runs <= design.listed
    ]:
        yield (
            f"the means under {_policies(once)} are not exact: the runs are random, and each "
            "outage ran once, so there is no interval; set repeats: 10 to get one"
        )


def _has_outages(store: WeighedStore, group: Group) -> bool:
    named = store.named(group.point)
    return named is None or bool(named.sets.sizes.any())


def _seldom_seen(groups: list[Group]) -> Iterator[str]:
    """Where few random runs stand out, and what they may have missed matters."""
    thin = []
    for group in groups:
        tallied = group.tallied
        mean, _, high = tallied.loss()
        if high > 1.2 * mean:
            parts = beyond(tallied.lost_mw, 0.0), tallied.cascade_mw
            if (seen := min(map(tallied.sample.standing_out, parts))) < FEW:
                thin.append((int(seen), group))
    if thin:
        most = max(seen for seen, _ in thin)
        design = thin[0][1].tallied.sample.design
        remedy = "raise repeats" if design.listed else "raise outages.trials"
        if design.units:
            remedy = "raise hours.sample, the trials or repeats"
        remedy += ", or set outages.exact" * (design.has_rare and design.beyond is None)
        noun = "draw" if design.units else "random run"
        count = f"only {plural(most, noun)}" if most else f"no {noun}"
        yield (
            f"under {_policies([group for _, group in thin])}, {count} saw a loss by cascade "
            "unlike the others, so the interval allows for a blackout that none saw; "
            f"{remedy} to narrow it"
        )


def _nothing_to_compare(store: WeighedStore) -> Iterator[str]:
    """Policies answer overloads, so without any they all give the same row."""
    groups = [
        g for g in store.groups if g.is_none and len(store.header.points[g.point].policies) > 1
    ]
    runs, cascades = (sum(g.runs for g in groups), sum(g.counts["rounds"] for g in groups))
    if store.complete and cascades < min(FEW, 0.02 * runs) and runs > 1:
        yield (
            f"almost nothing cascades: a line tripped in {cascades:,} of {plural(runs, 'trial')}, "
            "so the policies have little to act on; strike harder (a larger outages.k, or "
            "kind: area), or lower the capacities (capacity: {kind: safety_factor, alpha: 1.5})"
        )


def _of_conditions(store: WeighedStore) -> Iterator[str]:
    points = store.header.points
    if any(point.is_given for point in points):
        yield (
            "these results hold given the prior outages, whose likelihood is not known, so there "
            "are no figures per year; kind: independent gives them"
        )
    if unsafe := [
        g
        for g in store.groups
        if points[g.point].conditions is not None and g.counts["overloaded_before"]
    ]:
        yield (
            f"under {_policies(unsafe)}, some conditions are overloaded before any outage. That "
            "cascade then counts once for each contingency, which overstates every figure per "
            "year; let the policy redispatch, or act at the first overload"
        )
    for index in range(len(points)):
        conditions = store.conditions(index)
        if conditions is not None and len(failed := store.failed_conditions(index)):
            yield (
                f"{len(failed):,} of {plural(len(conditions), 'condition')}, with "
                f"{conditions.share[failed].sum():.2%} of the time, had no base case; figures "
                "take them to be like the others, and they may well be the worst"
            )
            return


def _scaled(groups: list[Group]) -> Iterator[str]:
    if scaled := [group for group in groups if group.counts["scaled_islands"]]:
        count = sum(group.counts["scaled_islands"] for group in scaled)
        yield (
            f"in {plural(count, 'cascade')} under {_policies(scaled)}, no local cut gave an AC "
            "solution and a whole island was scaled down, which may overstate the loss; the "
            "exported column scaled_islands marks them"
        )


def _cut_short(groups: list[Group]) -> Iterator[str]:
    if cut := [group for group in groups if group.counts["overloads_left"]]:
        count = sum(group.counts["overloads_left"] for group in cut)
        yield (
            f"{plural(count, 'cascade')} under {_policies(cut)} reached cascade.horizon_s "
            "with lines still overloaded; yields are those at the horizon"
        )


def _too_long(store: WeighedStore) -> Iterator[str]:
    """Time is counted from the last outage, which the user may have set at any time."""
    unbounded = np.array([not p.scenario["cascade"].get("horizon_s") for p in store.header.points])
    if not any(unbounded[g.point] and g.longest_s > IMPLAUSIBLE_S for g in store.groups):
        return
    count, longest = 0, 0.0
    for chunk in store.stored("outages"):
        runs = chunk["runs"]
        struck = np.zeros(len(runs["trial"]))
        run = np.repeat(np.arange(len(struck)), runs["n_outages"])
        np.maximum.at(struck, run, chunk["outages"]["time_s"])
        lasted = np.nan_to_num(runs["duration_s"] - struck) * unbounded[runs["point"]]
        count, longest = count + int((lasted > IMPLAUSIBLE_S).sum()), max(longest, lasted.max())
    if count:
        time = f"{longest / 86400:,.0f} days" if longest > 172800 else f"{longest / 3600:.1f} hours"
        yield (
            f"{plural(count, 'cascade')} ran for over an hour, the longest for {time}, which no "
            "operator would sit through; set cascade.horizon_s to end them sooner"
        )


def _policy_notes(store: WeighedStore, most: int = 5) -> Iterator[str]:
    if not any(group.counts["n_notes"] for group in store.groups):
        return
    counts: Counter[tuple[int, bytes]] = Counter()
    for chunk in store.stored("notes"):
        policy = np.repeat(chunk["runs"]["policy"], chunk["runs"]["n_notes"])
        counts.update(zip(policy.tolist(), chunk["notes"]["text"].tolist(), strict=True))
    for (policy_index, text), count in counts.most_common(most):
        name = store.header.policies[policy_index]
        yield f"under {name}, in {plural(count, 'trial')}: {decode_text(text)}"
    if len(counts) > most:
        yield f"the exported column note has {len(counts) - most:,} other notes from policies"


def _from_the_first_release(store: WeighedStore) -> Iterator[str]:
    """Release 0.1.0 counted what a reference generator absorbed as customers' demand."""
    if store.header.version > 1:
        return
    points = {point.system: index for index, point in enumerate(store.header.points)}
    for index in points.values():
        if store.header.points[index].scenario["grid"]["dispatch"] != "file":
            continue
        system = store.system(index)
        drawn = np.minimum(system.grid.generators.output_mw, 0) - system.point.generator_mw
        if (absorbed := np.maximum(drawn, 0).sum()) > 1e-6:
            yield (
                f"gridcascade 0.1.0 counted {absorbed:,.1f} MW that the reference bus of "
                f"{system.grid.name} absorbs as demand, so these yields and losses are wrong; "
                "run the study again"
            )
