"""Generators' costs from heat rates and fuel prices, in the columns of RTS-GMLC."""

from dataclasses import replace

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError, some
from simulator.files.tables import Table
from simulator.readers.tables.layouts import HEAT_RATES, OUTPUT_SHARES

_MMBTU_PER_MWH = 1e-3
"""In one BTU per kWh."""
_WIDTH = 4 + 2 * len(HEAT_RATES)

Point = tuple[float, float]


def fuel_costs(table: Table, notices: list[str]) -> Floats:
    """A row of ``gencost`` for each generator.

    The first heat rate is the average up to the first share of ``max_mw``, and each further one
    the increment up to the next. A MWh costs heat rate * fuel price + VOM.
    """
    columns = (*OUTPUT_SHARES, *HEAT_RATES)
    blanked = {c: ["" if cell == "NA" else cell for cell in table.text(c)] for c in columns}
    curves = replace(table, cells=table.cells | blanked)
    shares, heat = (
        np.column_stack([curves.numbers(column, np.nan) for column in group])
        for group in (OUTPUT_SHARES, HEAT_RATES)
    )
    fuel, most = table.numbers("fuel_price_per_mmbtu"), table.numbers("max_mw", np.inf, True)
    heat[fuel == 0] = 0
    prices = heat * _MMBTU_PER_MWH * fuel[:, None] + table.numbers("vom_per_mwh", 0.0)[:, None]
    rows, dented = np.zeros((len(table), _WIDTH)), []
    for row, (share, price) in enumerate(zip(shares, prices, strict=True)):
        if np.isnan(price[0]):
            raise table.error(row, HEAT_RATES[0], "the cell is empty; fill it in")
        share = share[: np.argmin(np.r_[share[0] >= 0, share[1:] > 0, False])]
        if len(share) < 2 or fuel[row] == 0 or most[row] <= 0:
            rows[row, :5] = 2, 0, 0, 2, price[0]
            continue
        price = price[: len(share)]
        rises = (np.diff(share) > 0).all() and share[-1] <= 1.001
        if not (rises and np.isfinite([*price, most[row]]).all()):
            raise InputError(
                f"{table.place(row)}: the heat rates make no curve; give max_mw, and shares of it "
                "that rise to at most 1, each with a heat rate"
            )
        mw = share * most[row]
        cost = np.cumsum(np.diff(mw, prepend=0) * price)
        points = list(zip(mw.tolist(), cost.tolist(), strict=True))
        if (np.diff(price[1:]) < 0).any():
            points = _lower_hull(points)
            dented.append(table.place(row))
        rows[row, : 4 + 2 * len(points)] = 1, 0, 0, len(points), *np.ravel(points)
    if dented:
        notices.append(
            f"heat rates that fall with output are averaged, to make costs convex: {some(dented)}"
        )
    return rows


def _lower_hull(points: list[Point]) -> list[Point]:
    def slope(a: Point, b: Point) -> float:
        return (b[1] - a[1]) / (b[0] - a[0])

    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and slope(hull[-2], hull[-1]) > slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull
