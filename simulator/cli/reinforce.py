"""``gridcascade reinforce``."""

from pathlib import Path
from typing import Annotated

import typer

from simulator.cli import options as shared
from simulator.cli.options import Format
from simulator.cli.output import say, show, tell
from simulator.files.kinds import PLAN_PAGE, PLAN_SCENARIO
from simulator.files.output import require_writable


def command(
    results: shared.ResultsArgument,
    budget: Annotated[
        float, typer.Option(help="The most to spend; without --options, a number of lines.")
    ],
    factor: Annotated[float, typer.Option(help="What an upgrade multiplies a capacity by.")] = 1.5,
    options: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="What can be built: line, factor and cost."),
    ] = None,
    objective: Annotated[str, typer.Option(help="large_loss or lost_mw.")] = "large_loss",
    policy: shared.PolicyOption = None,
    point: shared.PointOption = None,
    loss_share: shared.LossShareOption = 0.1,
    loss_mw: shared.LossMwOption = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PAGE.html", help="Default: beside the results."),
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="OUT.yaml", help="The comparison to write; default: beside them too."),
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="That of the study's scenario, if its files are not found."
        ),
    ] = None,
    encoding: shared.EncodingOption = None,
    format: shared.FormatOption = Format.table,
) -> None:
    """Choose the upgrades that remove the most risk for a budget."""
    from simulator.planning.choose import reinforce
    from simulator.planning.result import amount, findings

    name = results.name.removesuffix(".h5")
    page = (output or results.parent / f"{name}-plan.html").expanduser()
    scenario = (scenario or results.parent / f"{name}-upgraded.yaml").expanduser()
    require_writable(page, PLAN_PAGE, makes_folder=True)
    require_writable(scenario, PLAN_SCENARIO, makes_folder=True)
    plan = reinforce(
        results,
        budget,
        factor=factor,
        options=options,
        objective=objective,
        policy=policy,
        point=point or 0,
        loss_share=loss_share,
        loss_mw=loss_mw,
        folder=folder,
        encoding=encoding,
        progress=True,
    )
    rows, speak = plan.steps, say if format is Format.table else tell
    speak("\n".join(findings(plan)))
    if format is Format.table and rows:
        say("")
        rows = [
            row
            | {name: amount(row[name]) for name in ("factor", "cost", "spent")}
            | {plan.objective: f"{row[plan.objective]:#.5g}".removesuffix(".")}
            for row in rows
        ]
    if format is Format.csv and not rows:
        say(f"step,line,from_bus,to_bus,factor,cost,spent,{plan.objective}")
    show(rows, format)
    tell(f"wrote {plan.write_page(page)} and {plan.write_scenario(scenario)}")
