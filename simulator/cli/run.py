"""``gridcascade run``."""

import time
from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import ForceOption, ScenarioArgument, SetOption, overrides
from simulator.cli.output import tell


def command(
    scenario: ScenarioArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.h5", help="Default: results/<scenario>.h5."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes; default: all cores for a long study.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Complete an unfinished study.")] = False,
    force: ForceOption = False,
    settings: SetOption = None,
    report: Annotated[
        bool, typer.Option("--report", help="Also write the HTML page, beside the results.")
    ] = False,
) -> None:
    """Run a scenario, write its results and print their summary."""
    from simulator.analysis.large import Large
    from simulator.analysis.weighed import WeighedStore
    from simulator.cli.overview import print_overview
    from simulator.study.run import run_study

    started = time.perf_counter()
    results = run_study(
        scenario,
        output,
        workers=workers,
        scheduler=scheduler,
        resume=resume,
        force=force,
        overrides=overrides(settings),
        progress=True,
    )
    tell(f"wrote {results.path} in {time.perf_counter() - started:.1f} s")
    if report:
        from simulator.report.page import write_report

        tell(f"wrote {write_report(results)}")
    if print_overview(WeighedStore(results.path), Large()):
        raise typer.Exit(1)
