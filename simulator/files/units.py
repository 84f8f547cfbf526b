"""The units that a heading may state, and how many of a column's own unit each makes."""

import math
import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction

Units = Mapping[str, Fraction]

_ONE, _KILO, _PERCENT = Fraction(1), Fraction(1000), Fraction(1, 100)


def _prefixed(unit: str) -> Units:
    return {f"m{unit}": _ONE, f"k{unit}": 1 / _KILO, f"g{unit}": _KILO, unit: 1 / _KILO**2}


MW, MVA = _prefixed("w"), _prefixed("va")
MVAR: Units = {**_prefixed("var"), "mvr": _ONE}
KV: Units = {"kv": _ONE, "v": 1 / _KILO}
RATIO: Units = {"pu": _ONE}
PER_UNIT: Units = {"pu": _ONE, "percent": _PERCENT}
SHARE: Units = {**PER_UNIT, "permille": 1 / _KILO, "ppm": 1 / _KILO**2}
DEGREES: Units = {"deg": _ONE}
ANGLE: Units = {"deg": _ONE, "rad": Fraction(math.degrees(1))}
TIME: Units = {"s": _ONE, "ms": 1 / _KILO, "min": Fraction(60), "h": Fraction(3600)}
PRICE: Units = {"per_mwh": _ONE, "per_kwh": _KILO}
# These three are per unit, or MVA, only together with a bus's voltage.
OHM: Units = {"ohm": _ONE}
SIEMENS: Units = {"s": _ONE, "ms": 1 / _KILO, "us": 1 / _KILO**2}
KILOAMPERE: Units = {"ka": _ONE, "amp": 1 / _KILO}

_ALL = {*MW, *MVA, *MVAR, *KV, *SHARE, *ANGLE, *TIME, *PRICE, *OHM, *SIEMENS, *KILOAMPERE, "a"}
_ALL |= {"kwh", "mwh", "gwh", "hp"}  # of no column, so that they are refused
_ALSO_WORDS = {"a", "h", "min", "s", "us", "v", "va", "var", "w"}
"""Units only in brackets, or where a column takes them."""

_SYMBOLS = {"p.u.": " pu ", "p.u": " pu ", "%": " percent ", "\u2030": " permille ", "/": " per "}
_SYMBOLS |= {"\u00b0": " deg ", "\u03c9": "ohm", "\u03bcs": "us"}
_SPELLINGS = {
    **dict.fromkeys(("pct", "perc", "prozent"), "percent"),
    **dict.fromkeys(("degree", "degrees"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("sec", "secs", "seconds", "siemens"), "s"),
    **dict.fromkeys(("mins", "minutes"), "min"),
    **dict.fromkeys(("hr", "hrs", "hours"), "h"),
    **dict.fromkeys(("amps", "ampere", "amperes"), "amp"),
    **dict.fromkeys(("usd", "eur", "gbp", "chf", "cad", "aud"), ""),  # costs are in any one money
    "ohms": "ohm",
}


def heading_key(heading: str) -> str:
    """``Load (MW)`` as ``load_mw``, and ``Probability (%)`` as ``probability_percent``."""
    text = unicodedata.normalize("NFKC", heading).lower()
    for symbol, word in _SYMBOLS.items():
        text = text.replace(symbol, word)
    key = "_".join(filter(None, (_SPELLINGS.get(w, w) for w in re.split(r"[\W_]+", text))))
    return re.sub(r"_in(?=_([a-z]+)$)", lambda m: "" if m[1] in _ALL else m[0], key).replace(
        "per_unit", "pu"
    )


def letters(heading: str) -> str:
    """The same without the gaps between words, on which people disagree."""
    return heading_key(heading).replace("_", "")


def without_brackets(heading: str) -> tuple[str, str]:
    """The keys of what stands outside and inside a heading's brackets."""
    parts = re.split(r"[(\[]([^)\]]*)[)\]]", heading)
    return heading_key(" ".join(parts[::2])), heading_key(" ".join(parts[1::2]))


def stated_unit(heading: str) -> str:
    """The unit that stands anywhere in a heading, such as ``kw`` or ``ohm_per_km``, or nothing."""
    inside = without_brackets(heading)[1]
    if inside.replace("_", "") in _ALL:
        return inside.replace("_", "")
    if re.search(r"(^|_)(per|x?10+|000|thousands?|millions?)(_|$)", inside):
        return inside
    words = heading_key(heading).split("_")
    for at, word in enumerate(words):
        if word in _ALL - _ALSO_WORDS or (word == "per" and at + 1 < len(words)):
            rest = words[at:]
            return "_".join(rest[: rest.index("per") + 2]) if "per" in rest[:2] else word
    glued = re.search(r"[kmg](wh?|var?)$|ohm$", "".join(words))
    return glued[0] if glued else ""
