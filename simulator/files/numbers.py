"""Numbers as people and spreadsheets write them, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

_TIDY = str.maketrans({"\u2212": "-", "\u2019": "_", "'": "_", " ": "_"})
_TIDY |= {0xFEE0 + code: chr(code) for code in b"0123456789+-.,"}  # as East Asian keyboards type
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}_][0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_ambiguous(text: str) -> bool:
    """Whether the text is like ``1,234``, which is a number under either decimal mark."""
    return bool(_EITHER.fullmatch(text.translate(_TIDY)))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [mark for mark in _WITH if _WITH[mark].fullmatch(cell.translate(_TIDY))]
            if len(fits) == 1:
                marks.add(fits[0])
    return marks


def to_number(text: str, mark: str = ".") -> float | None:
    """The number, or None if it is none. ``mark`` only decides between two readings."""
    text = text.translate(_TIDY)
    for decimal, group in (".,", ",.") if mark == "." else (",.", ".,"):
        if _WITH[decimal].fullmatch(text):
            return float(text.replace(group, "").replace("_", "").replace(decimal, "."))
    return None


def to_whole(text: str) -> int | None:
    """``7``, ``07`` and ``7.0`` as 7. Not ``7.000``, which may be seven thousand."""
    match = re.fullmatch(r"([0-9]{1,15})(?:[.,]00?)?", text.translate(_TIDY))
    return int(match[1]) if match else None
