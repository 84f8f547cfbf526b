"""``gridcascade run``."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from simulator.cli.options import ForceOption, ScenarioArgument, SetOption, overrides
from simulator.cli.output import tell

_LOG_EVERY_S = 30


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
) -> None:
    """Run a scenario, write its results and print their summary."""
    from simulator.cli.summary import print_overview
    from simulator.results.store import Store
    from simulator.study.run import run_study

    started = time.perf_counter()
    with _progress() as progress:
        results = run_study(
            scenario,
            output,
            workers=workers,
            scheduler=scheduler,
            resume=resume,
            force=force,
            overrides=overrides(settings),
            progress=progress,
        )
    tell(f"wrote {results.path} in {time.perf_counter() - started:.1f} s")
    if print_overview(Store(results.path)):
        raise typer.Exit(1)


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line now and then."""
    if not sys.stderr.isatty():
        last = time.monotonic()

        def log(done: int, total: int) -> None:
            nonlocal last
            if time.monotonic() > last + _LOG_EVERY_S:
                last = time.monotonic()
                tell(f"{done:,} of {total:,} cascades")

        yield log
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("preparing (the first run also compiles)", total=None)
        yield lambda done, total: bar.update(
            task, description="cascades", completed=done, total=total
        )
