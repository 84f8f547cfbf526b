"""Prepares a file in the IEEE Common Data Format for powerio."""

import re

from simulator.readers.builder import Builder

_SECTION = re.compile(r"(?ms)^([A-Z ]+FOLLOWS?\b[^\n]*?)([0-9]+)( +ITEMS[^\n]*\n)(.*?)^(?= *-9+\b)")


def with_true_counts(text: str, case: Builder) -> str:
    """A section ends at its closing mark. The count in its heading is often wrong."""

    def recount(section: re.Match[str]) -> str:
        heading, stated, rest, rows = section.groups()
        count = sum(1 for row in rows.splitlines() if row.strip())
        if count != int(stated) and heading.startswith(("BUS", "BRANCH")):
            found = f"{heading.split()[0].lower()} data ({count} rows, not {stated})"
            case.note("a heading has the wrong count, so each row up to -999 is read", found)
        return f"{heading}{count}{rest}{rows}"

    return _SECTION.sub(recount, text)
