"""Sorts what powerio reports into refusals, notices in our words, and what bears on no result."""

import re
from typing import Any

from simulator.readers.builder import Builder
from simulator.readers.powerio.parse import Record

_LOSSES = re.compile(
    r"SOURCE_MALFORMED|RECORD_TRUNCATED|VALUE_UNSUPPORTED|PSLF.RECORD_DROPPED|INSUFFICIENT"
)
"""Codes that mean part of the network is lost or altered."""
_UNREAD_DC = re.compile(r"(?i)PSS/E .*(MULTI-TERMINAL|ntermdc).* (section|record)")
_UNREAD_AC = re.compile(r"(?i)PSS/E .*\b(INDUCTION MACHINE|GNE).* (section|record)")
_NO_BEARING = re.compile(
    r"(?i)PSS/E (ZONE|OWNER|INTER-AREA TRANSFER|MULTI-SECTION LINE) section|are retained, and fresh"
    r"|affine loss|solver initial values|state no voltage limits|PSS/E system wide"
    r"|`caseid\.|`(zone|owner|iatransfer|msline|general|gauss|newton|adjust|tysl|solver|rating)[`.]"
    r"|PSS/E .*(SWREM|SWREG|CONT\d?|ISW) references|PSS/E .*retained in extras"
    r"|PSS/E .*(VOLTAGE SOURCE|VSC|FACTS).* (section|record)"
    r"|RAWX terminal refers to equipment `[VA]\."
)
"""Messages about data that no flow uses, or that we read ourselves."""
_OWN_BUS = re.compile(r"GENERATOR.* at (bus \d+).*IREG references")
_SHORT_LINE = re.compile(r'element "(.*?)" reactance .* floor')
_MEANINGS = {
    "DEFAULTED": "the file omits these, so usual values stand in",
    "INFERRED": "the file omits these, so they are worked out from the rest",
    "SUBSTITUTED": "these cannot be used as they are, so other values stand in",
    "APPROXIMATED": "these are read only approximately",
    "REFERENCE_DROPPED": "these point to something that the file does not have",
}
_UNREAD = "these are not read"
_AFTERWORD = re.compile(
    r"(;|: preserved| (is|are) not (modeled|retained)| has no typed| (is |are )?retained).*", re.S
)
_ADJUSTMENTS = {
    "adjust_taps": "taps",
    "adjust_phase_shift": "phase shifters",
    "adjust_switched_shunt": "switched shunts",
    "adjust_area_interchange": "the areas' exchanges",
}


def report(data: Record, diagnostics: list[Any], case: Builder) -> None:
    """Refuse what lost part of the network; pass on whatever else may bear on a flow."""
    for found in diagnostics:
        if found.severity == "error" or _LOSSES.search(found.code):
            raise case.error(f"{found.message}; mend it, or export the case in another format")
        if _UNREAD_DC.search(found.message):
            case.unread_hvdc = "a multi-terminal DC line"
        elif unread := _UNREAD_AC.search(found.message):
            kind = "GNE devices" if unread[1].upper() == "GNE" else "induction machines"
            case.notices.append(f"{kind} are not read, nor any power that they carry")
            case.lacks(kind, "all of that section")
        elif own := _OWN_BUS.search(found.message):
            case.note("generators that would hold a missing bus hold their own", own[1])
        elif short := _SHORT_LINE.search(found.message):
            case.note("reactances under 0.05 ohm are raised to that, as in PowSyBl", short[1])
        elif found.severity != "remark" and not _NO_BEARING.search(found.message):
            meaning = next((v for k, v in _MEANINGS.items() if found.code.endswith(k)), _UNREAD)
            case.note(meaning, _AFTERWORD.sub("", found.message)[:120])
    solver = data.get("solver") or {}
    if moved := [what for key, what in _ADJUSTMENTS.items() if solver.get(key)]:
        case.notices.append(
            f"the file's settings let its solver adjust {', '.join(moved)}; here they stay as saved"
        )
