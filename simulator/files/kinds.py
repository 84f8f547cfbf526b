"""Kinds of output file, each known by a mark that every release has written into it."""

import re
from collections.abc import Callable
from typing import IO

from simulator.files.output import Kind
from simulator.files.workbook_writer import is_own_workbook


def _has(pattern: bytes, within: int = 2**16) -> Callable[[IO[bytes]], bool]:
    return lambda file: re.search(pattern, file.read(within)) is not None


def _table(name: str, heading: bytes) -> Kind:
    """CSV that starts with this heading, or a workbook that has the kind's name as its subject."""
    is_csv = _has(heading)
    return Kind(name, (".csv", ".xlsx"), lambda file: is_csv(file) or is_own_workbook(file, name))


_SWEPT = (
    rb"(seed|grid|cascade|hours|prior_outages|outages|policies|uncertainty|repeats|precision"
    rb"|record)[^,;\n]*\W+"
)

EXPORT = _table("an export of results", rb"\A\W*trial\W+policy\b")
SUMMARY = _table("a summary of results", rb"\A\W*(?>%b)*policy\W+\w" % _SWEPT)
INFLUENCE_GRAPH = Kind(
    "an influence graph", (".graphml", ".xml"), _has(rb'for="node" attr.name="from_bus"')
)
REPORT = Kind("a report", (".html", ".htm"), _has(rb"(?i)cascade study</title>"))
FIGURE = Kind(
    "a figure drawn by Matplotlib",
    (".svg", ".pdf", ".png"),
    _has(rb"(?s)\A(<\?xml|%PDF|\x89PNG).*Matplotlib", 2**28),  # a PDF names its maker at its end
)
SCENARIO = Kind(
    "a scenario",
    (".yaml", ".yml"),
    _has(rb"(?im)\A[^\0]*?^\W*(grid|outages|policies)\W? *:"),
    False,
)
PLAN_SCENARIO = Kind(
    "the scenario of a plan", (".yaml", ".yml"), _has(rb"\A#[^\n]* gridcascade reinforce"), False
)
PLAN_PAGE = Kind("the page of a plan", (".html", ".htm"), _has(rb"plan of upgrades</title>"))
GRID_TABLE = Kind("a table of a grid", (".csv",), _has(rb"(?i)bus|name|from"), False)
LOAD_TABLE = Kind("a table of load", (".csv",), _has(rb"\Ahour,duration_h,load_mw"), False)
