"""A pandapower net's tables, row by row, and the options saved with it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from simulator.readers.builder import Builder

Row = dict[str, Any]

_NOT_FOLLOWED = {
    "distributed_slack": (False,),
    "trafo_model": ("t",),
    "calculate_voltage_angles": (True, "auto"),
    "trafo3w_losses": ("hv",),
    "switch_rx_ratio": (2,),
    "neglect_open_switch_branches": (False,),
    "enforce_p_lims": (False,),
    "enforce_q_lims": (True,),
    "delta_q": (0,),
    "tdpf": (False,),
    "run_control": (False,),
}
"""The options of ``runpp`` that change a result, with the values that are as our defaults."""


class Elements:
    def __init__(self, tables: dict[str, Any], name: str, source: str) -> None:
        self.tables = tables
        self.case = Builder(name, source, 1.0)
        self.options: Row = {}

    def rows(self, name: str) -> Iterator[tuple[Any, Row]]:
        """Each element's index, and the values that it has."""
        table = self.tables.get(name, {"index": [], "data": []})
        for index, values in zip(table["index"], table["data"], strict=True):
            self.case.at = f"{self.case.source}: {name} {index}"
            pairs = zip(table["columns"], values, strict=True)
            yield index, {key: value for key, value in pairs if value is not None}

    def running(self, name: str) -> Iterator[Row]:
        """The elements in service, each with its ``label``."""
        rows = (row | {"label": f"{name} {index}"} for index, row in self.rows(name))
        return (row for row in rows if row["in_service"])

    def solved(self, name: str, *columns: str) -> defaultdict[Any, list[float]]:
        """The last results, by element."""
        found = {i: [row.get(c, math.nan) for c in columns] for i, row in self.rows(f"res_{name}")}
        return defaultdict(lambda: [math.nan] * len(columns), found)

    def take_options(self, options: Row) -> None:
        """``user_pf_options``, which ``runpp`` follows and ``rundcpp`` does not."""
        self.options = options
        if others := [
            f"{key}={options[key]}"
            for key, ours in _NOT_FOLLOWED.items()
            if options.get(key, ours[0]) not in ours
        ]:
            self.case.notices.append(
                "these saved options are not followed, so AC flows may differ from runpp's: "
                + ", ".join(others)
            )
