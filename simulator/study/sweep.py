"""Dotted keys: setting one in a scenario's data, and the cross product of a sweep."""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any

from simulator.errors import InputError, Key, suggest
from simulator.plugins import fold
from simulator.study.scenario import grid_section, plain

MAX_POINTS = 10_000

_DEFAULTS: dict[Key, Any] = {
    ("grid", "dispatch"): "file",
    ("grid", "capacity"): "rating",
    ("cascade", "power_flow"): "dc",
    ("cascade", "relay"): "instant",
    ("cascade", "balancing"): "scale",
    ("policies",): ["none"],
}
"""What an absent section stands for when a key inside it is set."""


def split_key(dotted: str) -> list[str]:
    parts = [part.strip() for part in re.sub(r"\[(\d+)\]", r".\1", str(dotted)).split(".")]
    if not all(parts):
        raise InputError(f"{dotted!r} is no key; write one such as outages.k")
    return parts


def with_value(data: Any, parts: list[str], value: Any, place: Key = ()) -> tuple[Any, Key]:
    """A copy of ``data`` with the value set, and its key. A policy is named or counted from 0."""
    if not parts:
        return value, place
    data = _DEFAULTS.get(place, {}) if data is None else data
    data = grid_section(data) if place == ("grid",) else data
    if place == ("policies",) and not isinstance(data, list | tuple):
        data = [data]
    if isinstance(data, list | tuple):
        items, index = list(data), _index(data, parts[0])
        items[index], key = with_value(items[index], parts[1:], value, (*place, index))
        return items, key
    if isinstance(data, str):
        data = {"kind": data}
    elif not isinstance(data, Mapping) and not isinstance(data := plain(data), Mapping):
        raise InputError(f"{data!r:.40} has no key {parts[0]!r} inside it; shorten the key")
    name = next((name for name in data if fold(name) == fold(parts[0])), parts[0])
    inner, key = with_value(data.get(name), parts[1:], value, (*place, fold(name)))
    return {**data, name: inner}, key


def _index(items: list[Any] | tuple[Any, ...], part: str) -> int:
    names = []
    for item in map(plain, items):
        keys = {fold(k): v for k, v in item.items()} if isinstance(item, dict) else {"kind": item}
        names.append(str(keys.get("name") or keys.get("kind")))
    if part in names:
        return names.index(part)
    if part.isdecimal() and int(part) < len(items):
        return int(part)
    raise InputError(f"no entry {part!r} in this list; {suggest(part, names)}")


def expand(data: Mapping[Any, Any]) -> Iterator[tuple[dict[str, Any], Any, dict[Key, Key]]]:
    """Each point's labels, its data, and for each key that it sets the place in the sweep."""
    sweep = next((value for name, value in data.items() if fold(name) == "sweep"), None) or {}
    base = {name: value for name, value in data.items() if fold(name) != "sweep"}
    if not isinstance(sweep, Mapping):
        raise InputError("expected keys with lists, such as outages.k: [1, 2, 3]", ("sweep",))
    axes = {str(key): _values(str(key), values) for key, values in sweep.items()}
    if (count := prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(
            f"{count:,} points are over the limit of {MAX_POINTS:,}; sweep fewer values", ("sweep",)
        )
    for choice in product(*(range(len(values)) for values in axes.values())):
        chosen = dict(zip(axes, choice, strict=True))
        point = base
        origins: dict[Key, Key] = {}
        for key in sorted(axes, key=lambda key: key.count(".")):  # a section before its keys
            try:
                point, place = with_value(point, split_key(key), axes[key][chosen[key]])
            except InputError as error:
                raise InputError(error.message, ("sweep", key)) from None
            origins[place] = ("sweep", key, chosen[key])
        yield {fold(key): label(axes[key][chosen[key]]) for key in axes}, point, origins


def _values(key: str, values: Any) -> list[Any]:
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple | range) or not values:
        raise InputError(f"expected a list of values, got {values!r:.60}", ("sweep", key))
    if fold(key).partition(".")[0] == "sweep":
        raise InputError("a sweep cannot sweep itself; remove this", ("sweep", key))
    if values[MAX_POINTS:]:
        raise InputError(
            f"its values are over the limit of {MAX_POINTS:,}; sweep fewer", ("sweep", key)
        )
    labels = [label(value) for value in values]
    if len(set(labels)) < len(labels):
        raise InputError(f"a value comes twice in {labels!r:.80}; keep one", ("sweep", key))
    return list(values)


def label(value: Any) -> Any:
    """A swept value as one cell: a number stays one, and a section becomes short text."""
    value = getattr(value, "name", value) if hasattr(value, "buses") else plain(value)
    if isinstance(value, list):
        return " ".join(f"[{label(v)}]" if isinstance(v, list) else str(label(v)) for v in value)
    if isinstance(value, dict):
        kind = "".join(str(item) for key, item in value.items() if fold(key) == "kind")
        rest = " ".join(f"{k}={label(item)}" for k, item in value.items() if fold(k) != "kind")
        return f"{kind}({rest})" if kind and rest else kind or rest or "none"
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    return value
