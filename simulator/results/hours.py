"""A study's hours in a results file."""

from typing import Any

import numpy as np

from simulator.grid.hours import Hours
from simulator.results.datasets import get_arrays, get_json, put_arrays, put_json


def put_hours(group: Any, hours: Hours) -> None:
    put_json(group, "about", {"labels": hours.labels})
    minutes = None if hours.start is None else hours.start.astype("datetime64[m]").astype(np.int64)
    put_arrays(group, vars(hours) | {"start": minutes})


def read_hours(group: Any) -> Hours:
    arrays = get_arrays(group)
    start = arrays.pop("start").astype("datetime64[m]") if "start" in arrays else None
    return Hours(labels=tuple(get_json(group, "about")["labels"]), start=start, **arrays)
