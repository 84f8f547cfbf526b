"""What people write beside a number: a unit or a currency, in its cell or in a row of units."""

import re

from simulator.files.units import KILOAMPERE, OHM, PRICE, SIEMENS, Units, letters

_MONEY = r"[$\u20ac\u00a3\u00a5]|\b(?:USD|EUR|GBP|CHF|CAD|AUD)\b"
_WITH_UNIT = re.compile(r"(.*[0-9.,]) ?((?:[^\W\d_]|[%\u2030\u00b0/])[^\d]*)")


class Dash(str):
    """A cell that held only a dash, and so counts as empty."""


def without_dash(cell: str) -> str:
    return Dash() if len(cell) < 4 and cell.strip("$ ") in ("-", "--", "\u2013", "\u2014") else cell


def currencies(cell: str) -> list[str]:
    return re.findall(_MONEY, cell)


def split_unit(cell: str, units: Units) -> tuple[str, str]:
    """``10.5 h`` as ``10.5`` and ``h``. A unit that is not among these stays in the number."""
    if units is PRICE:
        cell = re.sub(f" ?(?:{_MONEY}) ?", "", cell)
    match = None if cell[-1:].isdigit() else _WITH_UNIT.fullmatch(cell)
    unit = match and find_unit(match[2], units)
    return (match[1], unit) if match and unit else (cell, "")


def find_unit(text: str, units: Units) -> str:
    """Which of these units the text names, as in ``[MW]`` or ``$/MWh``; empty if none."""
    key = {"a": "amp", "hour": "h"}.get(key := letters(text), key)
    return next((unit for unit in units if unit.replace("_", "") == key), "")


def are_alike(unit: str, other: str, units: Units) -> bool:
    """Whether a factor converts between two of a column's units, without a bus's voltage.

    An empty one stands for the column's own.
    """
    kinds = (OHM, KILOAMPERE, SIEMENS if "pu" in units else {})
    return all((unit in kind) == (other in kind) for kind in kinds)
