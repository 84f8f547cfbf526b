"""Prepares a PSS/E RAW file for powerio.

PSS/E knows each section by its position. powerio goes by the optional comment after each closing
``0``, and takes a file that is cut short for a smaller grid.
"""

import re

from simulator.errors import InputError

_TO_BRANCHES = ("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH")
_FROM_TRANSFORMERS = (
    *("TRANSFORMER", "AREA", "TWO-TERMINAL DC", "VOLTAGE SOURCE CONVERTER", "IMPEDANCE CORRECTION"),
    *("MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER"),
    *("FACTS CONTROL DEVICE", "SWITCHED SHUNT", "GNE DEVICE", "INDUCTION MACHINE", "SUBSTATION"),
)
_END = re.compile(r"\s*0\s*(/.*)?")


def with_section_marks(text: str, source: str) -> str:
    lines = text.split("\n")
    first = next((at for at, line in enumerate(lines) if not line.startswith("@!")), 0)
    header = re.split(r"\s*,\s*|\s+", lines[first].partition("/")[0].strip())
    revision = header[2].partition(".")[0] if len(header) > 2 else "33"
    if revision.isdecimal() and not "32" <= revision <= "35":
        raise InputError(
            f"{source}:{first + 1}: this is RAW revision {revision[:9]}; save it as revision 32 to "
            "35, or convert it with MATPOWER's psse2mpc"
        )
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

    sections = [*_TO_BRANCHES, *_FROM_TRANSFORMERS]
    if revision in ("34", "35"):
        sections.insert(len(_TO_BRANCHES), "SYSTEM SWITCHING DEVICE")
        if body and (body[0] in ends or lines[body[0]].lstrip()[0].isalpha()):
            sections.insert(0, "SYSTEM-WIDE")
    if not last and (len(ends) <= sections.index("FACTS CONTROL DEVICE") or body[-1] != ends[-1]):
        raise InputError(
            f"{source}:{body[-1] + 1 if body else 1}: the data stop here, as in a file cut short; "
            "if it is whole, end it with a line that holds Q"
        )
    needed = ends[: sections.index("FACTS CONTROL DEVICE")]
    if all("BEGIN" in lines[at].upper() for at in needed):
        return text
    for at, done, following in zip(ends, sections, sections[1:], strict=False):
        lines[at] = f"0 / END OF {done} DATA, BEGIN {following} DATA"
    return "\n".join(lines)
