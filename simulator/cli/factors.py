"""``gridcascade factors``."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simulator.cli import options
from simulator.cli.destination import text_to, write_graph
from simulator.cli.options import Hvdc
from simulator.errors import InputError
from simulator.files.kinds import INFLUENCE_GRAPH
from simulator.files.output import require_writable

if TYPE_CHECKING:
    from simulator.results.factor_files import Matrix
    from simulator.sensitivity.factors import Factors


class Kind(StrEnum):
    lodf = "lodf"
    ptdf = "ptdf"
    glodf = "glodf"
    distance = "distance"
    lines = "lines"
    ratios = "ratios"
    reactance = "reactance"
    cycles = "cycles"
    influence = "influence"


_USES = {
    "rows": ("lodf", "ptdf", "glodf", "distance"),
    "columns": ("lodf", "ptdf", "distance"),
    "outage": ("glodf", "ratios"),
    "change": ("reactance", "cycles"),
    "method": ("lodf",),
    "balancing": ("lodf", "glodf", "ratios"),
}
_LIST = "with commas between; default: all."


def command(
    case: options.CaseArgument,
    kind: Annotated[Kind, typer.Option(help="What to compute.")] = Kind.lodf,
    rows: Annotated[str | None, typer.Option(help=f"Lines (buses for distance), {_LIST}")] = None,
    columns: Annotated[str | None, typer.Option(help=f"Outaged lines, or buses, {_LIST}")] = None,
    outage: Annotated[str | None, typer.Option(help="Lines that fail, such as 8,30-38.")] = None,
    change: Annotated[
        str | None, typer.Option(help="Changes of reactance in p.u., such as 8=0.01,30-38=-0.02.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(help="For the LODF: cycle or nodal; default: the quicker.")
    ] = None,
    balancing: Annotated[
        str | None, typer.Option(help="For outages that split the grid: scale or participation.")
    ] = None,
    threshold: Annotated[float, typer.Option(help="The least |LODF| of an influence.")] = 0.005,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="CSV or .h5; GraphML for influence."),
    ] = None,
    force: options.ForceOption = False,
    dispatch: options.DispatchOption = "file",
    hvdc: options.HvdcOption = Hvdc.fixed,
    unit_reactance: options.UnitReactanceOption = False,
    coordinates: options.CoordinatesOption = None,
    encoding: options.EncodingOption = None,
    case_format: options.CaseFormatOption = None,
    snapshot: options.SnapshotOption = None,
    boundary: options.BoundaryOption = None,
    headings: options.HeadingsOption = None,
    plot: options.PlotOption = None,
) -> None:
    """Distribution factors, resistances and the influence graph."""
    given = dict(zip(_USES, (rows, columns, outage, change, method, balancing), strict=True))
    for name, kinds in _USES.items():
        if given[name] is not None and kind not in kinds:
            raise InputError(f"--{name} goes with --kind {' or '.join(kinds)}, not {kind}")
        if given[name] is None and kind in kinds and name in ("outage", "change"):
            raise InputError(f"--kind {kind} needs --{name}; add it")
    options.require_figure(plot)

    from simulator.results import factor_files
    from simulator.sensitivity.factors import Factors

    grid = options.read_grid(
        case, hvdc, unit_reactance, coordinates, encoding, case_format, snapshot, boundary, headings
    )
    in_hdf5 = output is not None and output.suffix.lower() in factor_files.HDF5.suffixes
    file_kind = factor_files.HDF5 if in_hdf5 else factor_files.text_kind(grid)
    if output is not None:
        wanted = INFLUENCE_GRAPH if kind == Kind.influence else file_kind
        require_writable(output, wanted, overwrite=force)
    factors = Factors(grid, options.spec(dispatch))
    if plot is not None:
        from simulator.report.grid_figures import influence
        from simulator.report.style import draw

        graph = factors.influence_graph(threshold)
        draw(plot, lambda ax: influence(ax, grid, graph), (7.0, 6.0))
        if output is None and kind in (Kind.lodf, Kind.influence) and not any(given.values()):
            return
    if kind == Kind.influence:
        write_graph(output, factors.influence_graph(threshold))
        return
    result: Matrix | dict[str, Any]
    if kind in _USES["rows"]:
        result = _matrix(factors, kind, given)
    else:
        result = _with_names(factors, _table(factors, kind, given))
    if output is not None and in_hdf5:
        factor_files.write_hdf5(output, result)
    else:
        with text_to(output, file_kind) as file:
            factor_files.write_text(file, result)


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _matrix(factors: "Factors", kind: Kind, given: dict[str, Any]) -> "Matrix":
    from simulator.grid.names import find_bus, find_line
    from simulator.results.factor_files import Matrix

    grid = factors.grid

    def lines(text: str | None) -> list[Any]:
        names = _names(text)
        return (
            [find_line(grid, name) + 1 for name in names]
            if names
            else [*range(1, grid.n_lines + 1)]
        )

    def buses(text: str | None) -> list[Any]:
        found = [find_bus(grid, name) for name in _names(text) or ()] or range(grid.n_buses)
        return [grid.bus_name(bus) for bus in found]

    rule = given["balancing"]
    if kind == Kind.glodf:
        rows, columns = lines(given["rows"]), lines(given["outage"])
        whole = factors.glodf(columns, balancing=rule)
        return Matrix(
            kind,
            ("line", "outage"),
            rows,
            columns,
            lambda r, c: whole[[i - 1 for i in r]][:, [columns.index(j) for j in c]],
        )
    if kind == Kind.lodf:

        def compute(rows: list[Any], columns: list[Any]) -> Any:
            return factors.lodf(rows, columns, method=given["method"], balancing=rule)

        return Matrix(
            kind, ("line", "outage"), lines(given["rows"]), lines(given["columns"]), compute
        )
    if kind == Kind.ptdf:
        return Matrix(
            kind, ("line", "bus"), lines(given["rows"]), buses(given["columns"]), factors.ptdf
        )
    between = buses(given["rows"]), buses(given["columns"])
    return Matrix("resistance_pu", ("bus", "other_bus"), *between, factors.resistance_distance)


def _with_names(factors: "Factors", table: dict[str, Any]) -> dict[str, Any]:
    import numpy as np

    if "line" not in table:
        return table
    names = factors.grid.end_names
    rows = [names(line - 1) for line in table["line"].tolist()]
    return table | {name: np.array([row[name] for row in rows], object) for name in names(0)}


def _table(factors: "Factors", kind: Kind, given: dict[str, Any]) -> dict[str, Any]:
    import numpy as np

    if kind == Kind.lines:
        return factors.line_metrics()
    if kind == Kind.ratios:
        rule = given["balancing"] or "scale"
        parts = [
            factors.flow_change_ratios(name, balancing=rule)
            for name in _names(given["outage"]) or ()
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    changes: dict[int | str, float] = {}
    for item in _names(given["change"]) or ():
        name, _, amount = item.partition("=")
        try:
            changes[name] = changes.get(name, 0.0) + float(amount)
        except ValueError:
            raise InputError(f"--change {item}: expected LINE=CHANGE, such as 8=0.01") from None
    result = factors.reactance_change(changes)
    if kind == Kind.cycles:
        texts = [f"({' '.join(map(str, cycle))})" for cycle in result.cycles]
        return {"lines": np.array(texts, dtype=object), "flow_change_mw": result.cycle_flow_mw}
    numbers = np.arange(1, factors.grid.n_lines + 1)
    return {"line": numbers, "flow_mw": factors.flow_mw, "flow_change_mw": result.flow_change_mw}
