"""PSS/E's ``.con`` files, with the spellings of TARA.

powerio's parser binds only to networks that it has read, takes the opening of one winding for that
of the whole transformer, and names no more than 16 statements that it does not know.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from simulator.errors import InputError, notice, some
from simulator.grid.names import find_unit
from simulator.readers.contingencies.automatic import ORDERS, expand
from simulator.readers.contingencies.entry import Entry, Failure
from simulator.readers.contingencies.finder import Finder
from simulator.readers.contingencies.subsystems import Subsystems
from simulator.readers.contingencies.words import Statement, bare, grammar, statements

_OPEN = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_ENDS = "(?:FROM |AT )?(?:BUS )?_ TO (?:BUS )?_(?: TO (?:BUS )?_)?(?: (?:CIRCUIT|CKT) _)?"
_BRANCH = grammar(f"{_OPEN} (?:LINE|BRANCH) {_ENDS}")
_WINDING = grammar(f"{_OPEN} THREEWINDING {_ENDS}")
_SKIPPED = grammar(f"(?:(?:LINE|BRANCH) )?{_ENDS}")
_UNIT = grammar(f"{_OPEN} (?:UNIT|MACHINE) _ (?:FROM|AT) BUS _")
_BUS = grammar(f"{_OPEN} BUS _")
_LINK = grammar("BLOCK (?:TWOTERMDC|VSCDC|DCLINE) _")
_NAMED = grammar(f"{_OPEN} (['\"].+)")
_AMOUNT = r"[0-9]{0,20}\.?[0-9]{1,20}(?:E-[0-9]{1,2})?|[0-9]{1,20}\."
_HEADER = grammar(f"CONTINGENCY _(?: ({_AMOUNT}) (?:{_AMOUNT}))?( CATEGORY .+)?")
_MODES = ("BUSNUMBERS", "BUSNAMES", "BRANCHNAMES")
"""A quoted name tells by itself what these announce."""

Block = tuple[Statement, list[Statement], bool]
"""A statement, those under it, and whether its END came."""


def read_con(
    path: Path, encoding: str | None, finder: Finder, subsystems: Subsystems
) -> list[Entry]:
    entries: list[Entry] = []
    skipped: set[int] = set()
    unread, end = [], None
    for head, body, is_closed in _blocks(statements(path, encoding)):
        if head.keyword == "END" and len(head.words) == 1:
            end = head
            continue
        if end:
            notice(f"{end.place}: PSS/E would stop at this END, but what follows is read too")
            end = None
        faults = [] if is_closed else [head.fault("it has no END, as in a file cut short; add it")]
        if head.keyword == "CONTINGENCY":
            entries.append(_contingency(head, body, faults, finder))
        elif is_closed and head.keyword in ("DEFAULT", "CATEGORY") and _opens_block(head):
            unread.append(f"{head.text} (line {head.place.rpartition(':')[2]})")
        elif head.keyword not in _MODES or len(head.words) > 1:
            try:
                if head.keyword == "SKIP":
                    faults += _skip(body, finder, skipped)
                elif head.keyword in ORDERS:
                    entries += expand(head, finder, subsystems, skipped)
                elif head.keyword == "INCLUDE":
                    raise InputError("other files are not opened; list that one under file")
                else:
                    raise InputError("this is not understood outside a CONTINGENCY; remove it")
            except InputError as error:
                faults.append(head.fault(error))
            if faults:
                entries.append(Entry(head.text, head.place, faults=faults))
    if unread:
        notice(
            f"{path}: not read: {some(unread, 20)}; categories choose nothing, and "
            "cascade.balancing says which units make up for lost power"
        )
    if any(entry.rate_per_year is not None for entry in entries):
        notice(f"{path}: the first of two numbers after a name is read as its rate_per_year")
    return entries


def _opens_block(statement: Statement) -> bool:
    last = statement.words[-1].upper()
    return (
        statement.keyword in ("CONTINGENCY", "SKIP", "CATEGORY")
        or last in ("DISPATCH", "EXCEPT", "THROWOVER")
        or (
            statement.keyword == "DEFAULT" and statement.text.upper().startswith("DEFAULT DISPATCH")
        )
    )


def _blocks(lines: Iterator[Statement]) -> Iterator[Block]:
    """What is nested deeper, as the subsystems under a DISPATCH are, goes with its statement."""
    head, body, depth = None, list[Statement](), 0
    for statement in lines:
        if head and statement.keyword == "CONTINGENCY":
            yield head, body, False
            head = None
        if not head and _opens_block(statement):
            head, body, depth = statement, [], 1
        elif not head:
            yield statement, [], True
        elif statement.keyword == "END" and len(statement.words) == 1:
            if not (depth := depth - 1):
                yield head, body, True
                head = None
        elif depth == 1:
            body.append(statement)
            depth += statement.words[-1].upper() == "DISPATCH"
    if head:
        yield head, body, False


def _contingency(
    head: Statement, body: list[Statement], faults: list[str], finder: Finder
) -> Entry:
    header, failures = head.match(_HEADER), []
    name = bare(header[1]) if header else " ".join(head.words[1:])
    # A quoted name with more behind it, or a name that swallowed a statement, is no plain name.
    if not header and (name[:1] in ("'", '"') or re.search(rf"(?i)\s{_OPEN}\s.*\bBUS\b", name)):
        faults.append(head.fault("put the whole name in quotes, and nothing else on its line"))
    for statement in body:
        try:
            failures += _failures(statement, finder)
        except InputError as error:
            faults.append(statement.fault(error))
    rate = float(header[2]) if header and header[2] else None
    return Entry(
        " ".join(name.split()) or Path(head.place).name, head.place, failures, faults, rate
    )


def _failures(statement: Statement, finder: Finder) -> list[Failure]:
    if match := statement.match(_BRANCH):
        kind, found = "lines", _branch(match, finder)
    elif match := statement.match(_UNIT):
        bus = finder.bus(bare(match[2]))
        kind, found = "generators", [find_unit(finder.grid, bus, bare(match[1]))]
    elif match := statement.match(_BUS):
        kind, found = "buses", [finder.bus(bare(match[1]))]
    elif (match := statement.match(_WINDING)) and match[3]:
        kind, found = "lines", _branch(match, finder)[:1]
        if finder.grid.ties[found[0]]:
            raise InputError("this winding has no reactance, so it cannot open by itself")
    elif match := statement.match(_LINK):
        prefix = "name:" if finder.grid.links.name else ""
        kind, found = "links", finder.named("links", prefix + bare(match[1]))
    elif match := statement.match(_NAMED):
        kind, found = "lines", finder.named("lines", f"name:{bare(match[1])}")
    elif statement.words[-1].upper() == "DISPATCH":
        raise InputError(
            "its own dispatch is not modelled; remove that, and cascade.balancing acts"
        )
    else:
        raise InputError("not modelled; only branches, windings, units, buses and links can fail")
    return [(kind, position, 0.0) for position in found]


def _branch(match: re.Match[str], finder: Finder) -> list[int]:
    ends = tuple(bare(end) for end in match.group(1, 2, 3) if end)
    return finder.branch(ends, bare(match[4] or "") or "1")


def _skip(body: list[Statement], finder: Finder, skipped: set[int]) -> list[str]:
    faults = []
    for statement in body:
        try:
            if not (match := statement.match(_SKIPPED)):
                raise InputError("this names no branch; write 1 TO 2 CIRCUIT 1")
            skipped.update(_branch(match, finder))
        except InputError as error:
            faults.append(statement.fault(error))
    return faults
