"""Rewrites revisions 29 to 31 of a RAW file as revision 33, which powerio reads."""

import re

Sections = dict[str, list[str]]

_FIELD = re.compile(r"""\s*(?:('[^']*'|"[^"]*"|[^\s,/'"]+)\s*,?|,)""")


def fields(line: str) -> list[str]:
    """Commas or blanks part them, and a slash starts a comment. One left out is empty."""
    found, at = [], 0
    while match := _FIELD.match(line, at):
        found.append(match[1] or "")
        at = match.end()
    return found


def modernized(sections: Sections, revision: int) -> Sections:
    """Up to 30, a bus's record holds its shunt. Later revisions also add fields in mid-record."""
    rows = {name: [fields(line) for line in lines] for name, lines in sections.items()}
    if revision <= 30:
        buses = [_padded(row, 11) for row in rows["BUS"]]
        rows["BUS"] = [[*row[:4], *row[6:8], row[10], *row[8:10]] for row in buses]
        rows["FIXED SHUNT"] = [
            [row[0], "'1'", "1", row[4] or "0", row[5] or "0"]
            for row in buses
            if re.search("[1-9]", row[4] + row[5])
        ]
    # What follows a branch's status is its length and owners. A minus marks its metered end.
    rows["BRANCH"] = [[f.lstrip("-") for f in row[:2]] + row[2:14] for row in rows["BRANCH"]]
    for row in rows.get("TWO-TERMINAL DC", [])[::3]:
        row[:1] = [f"'{name}'" if name.isdecimal() else name for name in row[:1]]
    rows["SWITCHED SHUNT"] = [
        _switched_shunt(_padded(row, 8), revision) for row in rows.get("SWITCHED SHUNT", [])
    ]
    return {name: [",".join(row) for row in table] for name, table in rows.items()}


def _switched_shunt(row: list[str], revision: int) -> list[str]:
    """Revision 30 added a share of control before the quoted name, and 32 a method and a status."""
    name = next((at for at, field in enumerate(row) if field[:1] in ("'", '"')), None)
    if name == 5 or (name is None and revision == 29):
        row = [*row[:5], "100", *row[5:]]
    return row if name == 8 else [*row[:2], "0", "1", *row[2:]]


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))
