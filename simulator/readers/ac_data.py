"""Fits what other formats say of lines and generators into MATPOWER's AC matrices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Bools, read_only
from simulator.grid.model import Grid
from simulator.readers import matrices as m
from simulator.readers.set_points import settle, several_set_points


class Pi(NamedTuple):
    """What a row of MATPOWER's ``branch`` cannot say of a line."""

    y_from: complex
    """To ground, behind the tap."""
    y_to: complex
    live_end: int | None
    """0 or 1 if the line is closed at that end alone."""
    dc_reactance: float


class Optimum(NamedTuple):
    """What binds a generator under least-cost dispatch, and not in a power flow."""

    fixed_mw: bool
    fixed_voltage: bool
    limits_mvar: tuple[float, float] | None


def completed(grid: Grid, models: Sequence[Pi], regulates: Bools) -> Grid:
    """The grid with end shunts, open-ended lines and fixed reactive outputs."""
    assert grid.ac is not None
    ac = {name: matrix.copy() for name, matrix in grid.ac.items()}
    reactance = np.array([model.dc_reactance for model in models], float)
    if (reactance != grid.lines.reactance_pu).any():
        ac["reactance"] = ac["branch"][:, m.BR_X].copy()
    grid = replace(grid, lines=replace(grid.lines, reactance_pu=reactance))
    with np.errstate(all="ignore"):  # values that cannot be used are refused later, by name
        _end_shunts(grid, ac, models)
    holding = regulates & grid.generators.in_service
    differing = settle(ac["gen"], grid.generators.bus, holding, last_wins=False)
    grid = replace(grid, notices=(*grid.notices, *several_set_points(grid, differing, "first")))
    lacks = _set_points(grid, ac, regulates)
    frozen = {name: read_only(matrix) for name, matrix in ac.items()}
    return replace(grid, ac=frozen, ac_lacks=(*grid.ac_lacks, *lacks))


def with_optimum(grid: Grid, rules: Mapping[int, Optimum]) -> Grid:
    """The grid with what its format says of these generators under least-cost dispatch alone."""
    assert grid.ac is not None
    if not rules:
        return grid
    ac, units = {name: matrix.copy() for name, matrix in grid.ac.items()}, grid.generators
    gen, fixed = ac["gen"], np.zeros(len(units.bus), np.bool_)
    mvar = gen[:, [m.QMAX, m.QMIN]]
    for row, rule in rules.items():
        fixed[row] = rule.fixed_mw
        if rule.limits_mvar:
            mvar[row] = rule.limits_mvar[::-1]
        if rule.fixed_voltage and units.in_service[row]:
            ac["bus"][units.bus[row], [m.VMAX, m.VMIN]] = gen[row, m.VG]
    gen[fixed, m.PMIN] = gen[fixed, m.PMAX] = units.output_mw[fixed]
    if (mvar != gen[:, [m.QMAX, m.QMIN]]).any():
        ac["opf_mvar"] = mvar
    return replace(
        grid,
        generators=replace(units, is_fixed=fixed if fixed.any() else None),
        ac={name: read_only(matrix) for name, matrix in ac.items()},
    )


def _end_shunts(grid: Grid, ac: dict[str, Array], models: Sequence[Pi]) -> None:
    branch, lines = ac["branch"], grid.lines
    y = np.array([model[:2] for model in models], complex).reshape(-1, 2)
    seen = np.column_stack([lines.tap**-2.0, np.ones(grid.n_lines)])  # from outside the tap
    rest = (y - 0.5j * branch[:, [m.BR_B]]) * seen
    if rest.any():
        ac["branch_shunt"] = rest.view(float)
    for line, model in enumerate(models):
        if (end := model.live_end) is not None:
            z, near, far = complex(*branch[line, [m.BR_R, m.BR_X]]), y[line, end], y[line, 1 - end]
            drawn = (near + far / (1 + z * far)) * seen[line, end] * grid.base_mva
            bus = (lines.from_bus, lines.to_bus)[end][line]
            ac["bus"][bus, [m.GS, m.BS]] += drawn.real, drawn.imag


def _set_points(grid: Grid, ac: dict[str, Array], regulates: Bools) -> tuple[str, ...]:
    """In MATPOWER's model a bus regulates, so a unit there that does not gets no reactive range."""
    gen, at, running = ac["gen"], grid.generators.bus, grid.generators.in_service
    holding = np.flatnonzero(regulates & running)[::-1]
    if not len(holding):
        return ("no running generator has a voltage set point",)
    set_point = np.ones(grid.n_buses)
    set_point[at[holding]] = gen[holding, m.VG]
    kind, held = ac["bus"][:, m.BUS_TYPE], np.isin(np.arange(grid.n_buses), at[holding])
    kind[~held & (kind == m.REFERENCE)] = m.PQ  # it still takes the active mismatch
    fixed = ~regulates & held[at]
    gen[fixed, m.QMAX] = gen[fixed, m.QMIN] = gen[fixed, m.QG]
    gen[fixed, m.VG] = set_point[at[fixed]]
    return ()
