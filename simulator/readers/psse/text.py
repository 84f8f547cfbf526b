"""Prepares a PSS/E RAW file for powerio.

PSS/E knows each section by its position. powerio goes by the optional comment after each closing
``0``, takes a file that is cut short for a smaller grid, and reads only revision 32 and later.
"""

import re
from collections.abc import Iterable
from itertools import pairwise

from simulator.errors import InputError
from simulator.readers.builder import Builder
from simulator.readers.psse.records import Records, complete_raw
from simulator.readers.psse.revisions import fields, modernized

_SECTIONS = (
    *("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH"),
    *("TRANSFORMER", "AREA", "TWO-TERMINAL DC", "VOLTAGE SOURCE CONVERTER", "IMPEDANCE CORRECTION"),
    *("MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER"),
    *("FACTS CONTROL DEVICE", "SWITCHED SHUNT", "GNE DEVICE", "INDUCTION MACHINE", "SUBSTATION"),
)
_COMMENTED = {f"{name} DATA": name for name in (*_SECTIONS, "SYSTEM SWITCHING DEVICE")} | {
    "NON-TRANSFORMER BRANCH": "BRANCH",
    "TWO-TERMINAL": "TWO-TERMINAL DC",
    "VSC": "VOLTAGE SOURCE CONVERTER",
    "VOLTAGE SOURCE": "VOLTAGE SOURCE CONVERTER",
    "FACTS": "FACTS CONTROL DEVICE",
}
_END = re.compile(r"\s*0\s*(/.*)?")
_CONVERT = "save it as revision 29 to 35, or convert it with MATPOWER's psse2mpc"


def prepared(text: str, case: Builder) -> tuple[str, Records]:
    """The text for powerio, and the records that it does not read whole."""
    lines, source = text.split("\n"), case.source
    first = next((at for at, line in enumerate(lines) if not line.startswith("@!")), 0)
    header = [*fields(lines[first]), "", "", ""]
    if header[0] == "1":
        raise InputError(f"{source}:{first + 1}: holds changes to another case; save a whole case")
    body = [
        at
        for at in range(first + 3, len(lines))
        if lines[at].strip() and not lines[at].startswith("@!")
    ]
    last = next((i for i, at in enumerate(body) if re.fullmatch(r"\s*[Qq]\s*(/.*)?", lines[at])), 0)
    body = body[:last] if last else body
    ends = [at for at in body if _END.fullmatch(lines[at])]

    stated = header[2].partition(".")[0][:9]
    revision = int(stated) if stated.isdecimal() else 0
    revision = revision or _unstated_revision(lines[first], [lines[at] for at in body], case)
    if not 29 <= revision <= 35:
        raise InputError(f"{source}:{first + 1}: this is RAW revision {revision}; {_CONVERT}")
    sections = _sections(revision)
    if revision >= 34 and body and (body[0] in ends or lines[body[0]].lstrip()[0].isalpha()):
        sections.insert(0, "SYSTEM-WIDE")
    if not last and (len(ends) <= sections.index("FACTS CONTROL DEVICE") or body[-1] != ends[-1]):
        raise InputError(
            f"{source}:{body[-1] + 1 if body else 1}: the data stop here, as in a file cut short; "
            "if it is whole, end it with a line that holds Q"
        )
    if revision < 32:
        lines = _as_revision_33(header[1], [lines[at] for at in body], sections, revision)
        found = _positions(lines, range(3, len(lines) - 2), _sections(33))
        records = complete_raw(lines, found, 33, header[1], source)
        return "\n".join(lines), records
    found = _positions(lines, body, sections)
    needed = ends[: sections.index("FACTS CONTROL DEVICE")]
    if all("BEGIN" in lines[at].upper() for at in needed):
        found = _as_commented(lines, body, found)
    else:
        for at, done, following in zip(ends, sections, sections[1:], strict=False):
            lines[at] = _mark(done, following)
    records = complete_raw(lines, found, revision, header[1], source + ":{line}")
    return "\n".join(lines), records


def _positions(lines: list[str], body: Iterable[int], names: list[str]) -> dict[str, list[int]]:
    sections: list[list[int]] = [[]]
    for at in body:
        if _END.fullmatch(lines[at]):
            sections.append([])
        else:
            sections[-1].append(at)
    return dict(zip(names, sections, strict=False))


def _as_commented(
    lines: list[str], body: list[int], by_position: dict[str, list[int]]
) -> dict[str, list[int]]:
    """Some programs leave sections out, and say in the comments which one begins."""
    names = [next(iter(by_position))]
    for line in (lines[at] for at in body if _END.fullmatch(lines[at])):
        said = " ".join(line.upper().partition("BEGIN")[2].split())
        known = (name for start, name in _COMMENTED.items() if said.startswith(start))
        unused = (name for name in list(by_position)[len(names) :][:1] if name not in names)
        names.append(next(known, "") if said else next(unused, ""))
    return _positions(lines, body, names)


def _sections(revision: int) -> list[str]:
    sections = list(_SECTIONS)
    if revision >= 34:
        sections.insert(sections.index("TRANSFORMER"), "SYSTEM SWITCHING DEVICE")
    if revision <= 30:
        sections = [name for name in sections if not name.endswith("SHUNT")]
        sections.insert(sections.index("IMPEDANCE CORRECTION"), "SWITCHED SHUNT")
    return sections


def _mark(done: str, following: str) -> str:
    return f"0 / END OF {done} DATA, BEGIN {following} DATA"


def _split(body: list[str]) -> list[list[str]]:
    sections: list[list[str]] = [[]]
    for line in body:
        if _END.fullmatch(line):
            sections.append([])
        else:
            sections[-1].append(line)
    return sections


def _unstated_revision(header: str, body: list[str], case: Builder) -> int:
    """The third section holds generators up to revision 30, and short shunt records after it."""
    buses, _, third = [*_split(body), [], []][:3]
    comment = re.search(r"PSS\S{0,4}E-?\s*([23][0-9])\b", header)
    if comment and int(comment[1]) < 29:
        return int(comment[1])
    unnamed = buses and re.fullmatch("[0-9]", [*fields(buses[0]), "", ""][1])
    if unnamed or any("TRANSFORMER ADJ" in line.upper() for line in body):
        raise InputError(f"{case.source}: this is RAW revision 28 or older; {_CONVERT}")
    is_old = bool(third) and len(fields(third[0])) > 5
    if comment and (int(comment[1]) <= 30) == is_old:
        return int(comment[1])
    revision = 30 if is_old else 33
    case.notices.append(
        f"no revision is stated, so it is read as {revision}, which its layout fits"
    )
    return revision


def _as_revision_33(base_mva: str, body: list[str], names: list[str], revision: int) -> list[str]:
    found = dict(zip(names, _split(body), strict=False))
    records = modernized({name: found.get(name, []) for name in names}, revision)
    lines = [f"0, {base_mva or 100}, 33, 0, 0, 60", "", ""]
    for done, following in pairwise(_SECTIONS[:-1]):
        lines += [*records[done], _mark(done, following)]
    return [*lines, "Q", ""]
