"""Where a command's result goes: the file of ``--output``, or else standard output."""

import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, TextIO

from simulator.errors import InputError
from simulator.files.kinds import INFLUENCE_GRAPH, SUMMARY
from simulator.files.output import Kind, writing, writing_text
from simulator.files.workbook_writer import Batches, write_workbook
from simulator.results.csv_writer import write_csv


def text_to(output: Path | None, kind: Kind) -> AbstractContextManager[TextIO]:
    return nullcontext(sys.stdout) if output is None else writing_text(output, kind)


def names_workbook(output: Path | None) -> bool:
    if output is not None and output.stem.lower().endswith(".xlsx"):
        raise InputError(f"{output}: a workbook's name ends in .xlsx; remove {output.suffix}")
    return output is not None and output.suffix.lower() == ".xlsx"


def write_table(output: Path | None, batches: Batches, sheet: str, kind: Kind = SUMMARY) -> None:
    """Batches of columns as CSV, or as this sheet of a workbook if the name ends in ``.xlsx``."""
    if output is not None and names_workbook(output):
        write_sheets(output, {sheet: batches}, kind)
    else:
        with text_to(output, kind) as file:
            write_csv(file, batches)


def write_sheets(output: Path, sheets: Mapping[str, Batches], kind: Kind = SUMMARY) -> None:
    """A workbook with a sheet for each table."""
    with writing(output, kind) as file:
        write_workbook(file, sheets, kind.name)


def write_graph(output: Path | None, graph: Any) -> None:
    import networkx

    opened = nullcontext(sys.stdout.buffer) if output is None else writing(output, INFLUENCE_GRAPH)
    with opened as file:
        networkx.write_graphml(graph, file)
