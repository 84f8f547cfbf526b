"""``gridcascade report``."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import LossMwOption, LossShareOption, MaxRoundsOption, ResultsArgument
from simulator.cli.output import say


def command(
    results: ResultsArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="REPORT.html", help="Default: beside the results."),
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write each figure into this folder.")
    ] = None,
    figure_format: Annotated[str, typer.Option(help="svg, pdf or png.")] = "svg",
    point: Annotated[
        int | None, typer.Option(help="The sweep point to detail; default: the lowest yield.")
    ] = None,
    loss_share: LossShareOption = 0.1,
    loss_mw: LossMwOption = None,
    max_rounds: MaxRoundsOption = None,
) -> None:
    """Write one self-contained HTML page, and print its path."""
    from simulator.report.page import write_report

    path = write_report(
        results,
        output,
        figures=figures,
        figure_format=figure_format.lower(),
        point=point,
        loss_share=loss_share,
        loss_mw=loss_mw,
        max_rounds=max_rounds,
    )
    say(str(path))
