"""The automatic statements of a ``.con`` file, such as ``SINGLE BRANCH IN SUBSYSTEM WEST``."""

from itertools import combinations
from math import comb

import numpy as np

from simulator.arrays import Bools
from simulator.errors import InputError, notice
from simulator.readers.contingencies.entry import Entry, Failure
from simulator.readers.contingencies.finder import Finder
from simulator.readers.contingencies.subsystems import SELECTORS, Subsystems, select
from simulator.readers.contingencies.words import Statement, bare, grammar

MOST_PAIRS = 1_000_000
ORDERS = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")

_WHERE = "((?:{}) .+|(?:{}) .+ .+)".format(
    "|".join(["SUBSYSTEM", "SYSTEM", *(word for word, (_, n) in SELECTORS.items() if n == 1)]),
    "|".join(word for word, (_, n) in SELECTORS.items() if n == 2),
)
_AUTOMATIC = grammar(
    f".+ (BRANCH|LINE|TIE|UNIT|MACHINE|GENERATOR|BUS)(?: OUTAGE)? (IN|FROM) {_WHERE}"
    f"(?: TO {_WHERE})?(?:(?: IN)? KVRANGE _ _)?( 3WLOWVOLTAGE)?"
)
_NOT_UNDERSTOOD = "this automatic statement is not understood; list its contingencies one by one"


def expand(
    statement: Statement, finder: Finder, subsystems: Subsystems, skipped: set[int]
) -> list[Entry]:
    """``skipped`` are the lines that SKIP blocks have named."""
    if not (match := statement.match(_AUTOMATIC)):
        raise InputError(_NOT_UNDERSTOOD)
    order, target, reach = statement.keyword, match[1].upper(), match[2].upper()
    is_branch = target in ("BRANCH", "LINE", "TIE")
    if (match[4] and target != "TIE") or (order in ORDERS[2:] and not is_branch):
        raise InputError(_NOT_UNDERSTOOD)
    equipment, inside = finder.equipment, _buses(match[3], finder, subsystems)
    everywhere = np.ones_like(inside)
    at_kv = select(finder, "KV", match.group(5, 6)) if match[5] else everywhere
    if is_branch:
        within = equipment.ends_among(inside)
        if target == "TIE":
            beyond = _buses(match[4], finder, subsystems) if match[4] else everywhere
            chosen = equipment.ends_among(beyond & ~inside) > 0
        elif reach == "FROM":
            chosen = within > 0
        else:
            chosen = within == equipment.ends_among(everywhere)
            chosen |= equipment.is_winding[equipment.branches] & bool(match[7])
            _tell_of_ties(statement, finder, inside)
        chosen &= (within > 0) & (equipment.ends_among(at_kv) > 0)
        chosen &= ~np.isin(equipment.branches, equipment.leader[list(skipped)])
        singles = _branches(finder, chosen)
    else:
        singles = _others(finder, target == "BUS", inside & at_kv)
    groups = _groups(order, singles, finder)
    if not groups:
        raise InputError("it finds nothing in service; check that the list is for this grid")
    return [
        Entry(
            " + ".join(singles[each][0] for each in group),
            statement.place,
            [failure for each in group for failure in singles[each][1]],
            is_named=False,
        )
        for group in groups
    ]


Singles = dict[int, tuple[str, list[Failure]]]


def _buses(text: str, finder: Finder, subsystems: Subsystems) -> Bools:
    keyword, *words = text.split("\n")
    if keyword.upper() in SELECTORS:
        return select(finder, SELECTORS[keyword.upper()][0], words)
    return subsystems.buses(bare(words[0]))


def _tell_of_ties(statement: Statement, finder: Finder, inside: Bools) -> None:
    lines, is_tie = finder.grid.lines, finder.grid.ties & ~finder.equipment.is_winding
    if count := (is_tie & inside[lines.from_bus] & inside[lines.to_bus]).sum():
        notice(statement.fault(f"ties and switches cannot open, and are left out: {count:,}"))


def _branches(finder: Finder, chosen: Bools) -> Singles:
    equipment, singles = finder.equipment, Singles()
    for branch in np.flatnonzero(chosen).tolist():
        lines = equipment.lines[equipment.start[branch] : equipment.start[branch + 1]].tolist()
        singles[branch] = equipment.name("lines", lines[0]), [("lines", at, 0.0) for at in lines]
    return singles


def _others(finder: Finder, are_buses: bool, inside: Bools) -> Singles:
    equipment = finder.equipment
    if are_buses:
        kind, groups = "buses", [own for own in equipment.tied.values() if inside[own].any()]
    else:
        chosen = equipment.in_service["generators"] & inside[finder.grid.generators.bus]
        kind, groups = "generators", np.flatnonzero(chosen)[:, None].tolist()
    return {
        own[0]: (
            " + ".join(equipment.name(kind, at) for at in own),
            [(kind, at, 0.0) for at in own],
        )
        for own in groups
    }


def _groups(order: str, singles: Singles, finder: Finder) -> list[tuple[int, ...]]:
    if order == "SINGLE":
        return [(each,) for each in singles]
    if order == "DOUBLE":
        if (count := comb(len(singles), 2)) > MOST_PAIRS:
            raise InputError(f"these are {count:,} pairs, over {MOST_PAIRS:,}; narrow it down")
        return list(combinations(singles, 2))
    pairs, is_parallel = finder.equipment.neighbours(np.ones(finder.grid.n_buses, np.bool_))
    chosen = np.isin(pairs, list(singles)).all(axis=1) & (is_parallel | (order == "BUSDOUBLE"))
    return list(map(tuple, pairs[chosen].tolist()))
