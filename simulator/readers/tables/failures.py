"""How often the lines or generators of a table fail, and how much of the time they are out."""

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.files.tables import Table

_YEAR_H = 8760.0


def failure_statistics(table: Table, notices: list[str]) -> Floats:
    """Shape (rows, 2): the rate per year in service, and the unavailability; NaN where unknown.

    The rate is 8760 / MTTF, and the unavailability MTTR / (MTTF + MTTR), unless they are stated.
    No flow needs them, so a bad cell is a notice.
    """
    try:
        rate, share, to_fail, to_repair = (
            _column(table, name) for name in ("rate_per_year", "unavailability", "mttf_h", "mttr_h")
        )
    except InputError as error:
        notices.append(f"outage statistics are not read: {error}")
        return np.full((len(table), 2), np.nan)
    # An MTTF of 0 stands for no data or, with an unavailability of 0, for no failures.
    implied = np.divide(_YEAR_H, to_fail, out=np.where(share == 0, 0, np.nan), where=to_fail > 0)
    rate = np.where(np.isnan(rate) & ("mttf_h" in table), implied, rate)
    out_h = rate * to_repair
    return np.column_stack([rate, np.where(np.isnan(share), out_h / (_YEAR_H + out_h), share)])


def _column(table: Table, name: str) -> Floats:
    values, is_share = table.numbers(name, np.nan), name == "unavailability"
    for row in np.flatnonzero((values < 0) | (is_share & (values > 1)))[:1].tolist():
        remedy = "0 to 1, or put (%) in the heading" if is_share else "0 or more"
        raise table.error(row, table.header.heading(name), f"got {values[row]:g}; give {remedy}")
    return values


def if_known(values: Floats) -> Floats | None:
    return None if np.isnan(values).all() else values.copy()
