"""The sets of lines that add most to the risk of a large loss."""

import numpy as np

from simulator.analysis.groups import Group, Row
from simulator.analysis.large import Large, beyond
from simulator.analysis.tally import merged
from simulator.analysis.weighed import WeighedStore
from simulator.arrays import Array, Bools
from simulator.model.strata import AIMED, REST
from simulator.results.layout import Chunk, Columns, Point, join_columns
from simulator.solvers.bulk import LINE

_SHOWN, _KEPT = 20, 1 << 16


def combinations(store: WeighedStore, groups: list[Group], large: Large) -> list[list[Row]]:
    """One pass finds the sets, and a second takes the means over all the runs of each."""
    found: list[Columns] = [{"set": np.zeros(0, np.uint64)} for _ in groups]
    for place, chunk, mine in store.chunks_of(groups, "outages"):
        runs = chunk["runs"]
        code, listed = _codes(chunk)
        if (own := mine & listed & large.of(runs["yield"], runs["lost_mw"])).any():
            sums = {name: values[own] for name, values in _sums(store, runs).items()}
            now = {"set": code[own]} | sums
            now = join_columns([found[place], now]) if len(found[place]["set"]) else now
            keys, sums = merged({"set": now.pop("set")}, now)
            worst = np.lexsort((-sums["lost_mw"], -sums["cascade_mw"]))[:_KEPT]
            found[place] = {name: values[worst] for name, values in (keys | sums).items()}
    sets: list[dict[int, Row]] = [{} for _ in groups]
    for place, chunk, mine in store.chunks_of(groups, "outages"):
        runs, (code, listed) = chunk["runs"], _codes(chunk)
        rows = np.flatnonzero(mine & listed & np.isin(code, found[place]["set"][: 5 * _SHOWN]))
        sums, stops = _sums(store, runs), np.cumsum(runs["n_outages"], dtype=np.int64)
        for key in np.unique(code[rows]).tolist():
            own = rows[code[rows] == key]
            worst = own[np.argmin(runs["yield"][own])]
            lines = chunk["outages"]["number"][
                stops[worst] - runs["n_outages"][worst] : stops[worst]
            ]
            known = sets[place].setdefault(key, dict.fromkeys(sums, 0.0) | {"lowest": np.inf})
            known |= {name: known[name] + float(values[own].sum()) for name, values in sums.items()}
            if runs["yield"][worst] < known["lowest"]:
                known |= {"lowest": runs["yield"][worst], "trial": int(runs["trial"][worst])}
                known["lines"] = lines.astype(np.int64)
    tables = []
    for group, own_sets in zip(groups, sets, strict=True):
        point, closed = store.header.points[group.point], store.grid(group.point).network.closed
        ranked = [group.label | _row(point, closed, known) for known in own_sets.values()]
        ranked.sort(
            key=lambda r: (
                -r["probability"] * r["cascade_mw"],
                -r["probability"] * r["lost_mw"],
                r["trial"],
            )
        )
        tables.append(ranked[:_SHOWN])
    return tables


def _sums(store: WeighedStore, runs: Columns) -> Columns:
    weight = store.weights(runs)
    return {
        "weight": weight,
        "lost_mw": weight * runs["lost_mw"],
        "yield": weight * runs["yield"],
        "cascade_mw": weight * beyond(runs["lost_mw"], runs["lost_outage_mw"]),
    }


def _codes(chunk: Chunk) -> tuple[Array, Bools]:
    """By run: a hash of its set, and whether that is of lines alone and is no stand-in for larger
    sets."""
    runs, outages = chunk["runs"], chunk["outages"]
    mixed = outages["number"].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(factor)
    edges = np.r_[0, np.cumsum(runs["n_outages"], dtype=np.int64)]
    code, others = (
        np.diff(np.concatenate([np.zeros(1, np.uint64), np.cumsum(values, dtype=np.uint64)])[edges])
        for values in (mixed, outages["element"] != LINE)
    )
    return code, (others == 0) & ~np.isin(runs["stratum"], (AIMED, REST))


def _row(point: Point, closed: Bools, known: Row) -> Row:
    probability = weight = known["weight"]
    if point.probability and point.beyond is None:  # known better than by how often it was drawn
        chance = point.chances(closed)
        out = np.isin(np.arange(len(chance)), known["lines"] - 1)
        probability = float(np.where(out, chance, 1 - chance).prod())
    return {
        "lines": " ".join(map(str, known["lines"].tolist())),
        "probability": probability,
        "lost_mw": known["lost_mw"] / weight,
        "yield": known["yield"] / weight,
        "trial": known["trial"],
        "cascade_mw": known["cascade_mw"] / weight,
    }
