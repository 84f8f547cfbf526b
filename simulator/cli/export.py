"""``gridcascade export``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.destination import write_graph, write_table
from simulator.cli.options import PointOption, PolicyOption, ResultsArgument
from simulator.errors import InputError
from simulator.files.kinds import EXPORT, INFLUENCE_GRAPH
from simulator.files.output import require_writable


class Table(StrEnum):
    runs = "runs"
    events = "events"
    shedding = "shedding"
    influence = "influence"


def command(
    results: ResultsArgument,
    table: Annotated[
        Table,
        typer.Option(help="Cascades, line events, AC shedding, or the influence graph."),
    ] = Table.runs,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A name in .xlsx makes a workbook. Default: print it.",
        ),
    ] = None,
    policy: PolicyOption = None,
    point: PointOption = None,
) -> None:
    """Write results as CSV or a workbook, or the influence graph as GraphML."""
    from simulator.analysis.weighed import WeighedStore
    from simulator.cli.overview import tell_state
    from simulator.study.results import Results

    store = WeighedStore(results)
    if output is not None:
        require_writable(output, INFLUENCE_GRAPH if table == Table.influence else EXPORT)
    if table == Table.influence:
        write_graph(output, Results(store).influence_graph(policy, point or 0))
    elif policy is not None or point is not None:
        raise InputError("--policy and --point apply only to --table influence; remove them")
    else:
        write_table(output, Results(store).batches(table), table.value, EXPORT)
    tell_state(store)
