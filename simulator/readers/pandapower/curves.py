"""pandapower's characteristics, from a net's objects or from their JSON."""

import json
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Without the tags that pandapower's JSON puts around numpy's and Python's values."""
    if isinstance(value, dict):
        return (
            plain(value["_object"])
            if "_object" in value
            else {k: plain(v) for k, v in value.items()}
        )
    return [plain(item) for item in value] if isinstance(value, list) else value


def value_at(curve: Any, x: float) -> float:
    from scipy.interpolate import PchipInterpolator, interp1d

    if isinstance(curve, dict):
        kind, state = curve["_class"], curve["_object"]
        state = plain(json.loads(state) if isinstance(state, str) else state)
    else:
        kind, state = type(curve).__name__, vars(curve)
    if kind not in ("Characteristic", "SplineCharacteristic"):
        raise ValueError(f"a {kind} is not read")
    points = np.array(state["x_vals"], float), np.array(state["y_vals"], float)
    if kind == "Characteristic":
        return float(np.interp(x, *points))
    if state.get("interpolator_kind") == "Pchip":
        return float(PchipInterpolator(*points)(x))
    saved = state | state.get("kwargs", {})  # early versions have no kwargs
    degree, beyond = saved.get("kind", "quadratic"), saved.get("fill_value", "extrapolate")
    beyond = tuple(beyond) if isinstance(beyond, list) else beyond
    return float(interp1d(*points, kind=degree, bounds_error=False, fill_value=beyond)(x))
