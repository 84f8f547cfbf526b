"""``gridcascade attack``."""

from typing import Annotated

import typer

from simulator.cli import options
from simulator.cli.options import Format, Hvdc
from simulator.cli.output import show


def command(
    case: options.CaseArgument,
    kind: Annotated[
        list[str] | None,
        typer.Option(help="An attack, as in a scenario; repeat to compare. Default: mves_rb."),
    ] = None,
    k: Annotated[int | None, typer.Option("--k", "-k", help="Lines to remove; default: 1.")] = None,
    policy: Annotated[str, typer.Option(help="The policy that defends the grid.")] = "none",
    dispatch: options.DispatchOption = "file",
    capacity: options.CapacityOption = "rating",
    hvdc: options.HvdcOption = Hvdc.fixed,
    unit_reactance: options.UnitReactanceOption = False,
    net_injections: options.NetInjectionsOption = False,
    encoding: options.EncodingOption = None,
    case_format: options.CaseFormatOption = None,
    snapshot: options.SnapshotOption = None,
    boundary: options.BoundaryOption = None,
    columns: options.ColumnsOption = None,
    seed: Annotated[int, typer.Option(help="Of attacks that draw at random.")] = 0,
    settings: options.SetOption = None,
    format: options.FormatOption = Format.table,
) -> None:
    """Find the lines whose loss does most harm, and simulate it."""
    from simulator.errors import under
    from simulator.outages import OUTAGES
    from simulator.study.prepare import prepare
    from simulator.study.source import Source

    defence, attacks = options.spec(policy), []
    for text in kind or ["mves_rb"]:
        with under("--kind"):
            name, given = OUTAGES.split(options.spec(text))
            fields = OUTAGES.find(name).model_fields
        defaults = {"k": k, "against": defence, "trials": 1 if name == "random" else None}
        defaults = {key: v for key, v in defaults.items() if key in fields and v is not None}
        attacks.append({"kind": name, **defaults, **given})
    grid = {
        "case": options.case_spec(case),
        "dispatch": options.spec(dispatch),
        "capacity": options.spec(capacity),
        "hvdc": hvdc.value,
        "unit_reactance": unit_reactance,
        "net_injections": net_injections,
        "encoding": encoding,
        "format": case_format,
        "snapshot": snapshot,
        "boundary": boundary,
        "columns": columns and options.spec(columns),
    }
    rows = []
    for attack in attacks:
        scenario = {"seed": seed, "grid": grid, "outages": attack, "policies": [defence]}
        for job in prepare(Source.read(scenario, options.overrides(settings))).jobs:
            for trial in range(len(job.plan)):
                outage = job.plan[trial]
                outcome = job.engines[0].run(outage, trial)
                rows.append(
                    {
                        "attack": attack["kind"],
                        "outage": " ".join(str(line + 1) for line in outage.lines),
                        "yield": outcome.yield_,
                        "lost_mw": outcome.lost_mw,
                        "rounds": outcome.rounds,
                        "failed_lines": outcome.failed_lines,
                    }
                )
    show(rows, format)
