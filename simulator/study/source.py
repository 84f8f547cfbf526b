"""A scenario as its author gave it, able to say where in it an error lies."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simulator.errors import InputError, Key, argument, dotted
from simulator.files.yaml_text import load_yaml
from simulator.plugins import fold
from simulator.study.sweep import split_key, with_value

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any]


@dataclass
class Source:
    data: Mapping[str, Any]
    path: Path | None = None
    lines: dict[Key, int] = field(default_factory=dict)
    overridden: list[Key] = field(default_factory=list)
    _values_set: list[Key] = field(default_factory=list)

    @classmethod
    def read(cls, scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> "Source":
        """From a YAML file or a mapping, with values set by dotted key."""
        if isinstance(scenario, Mapping):
            source = cls(scenario)
        else:
            path = Path(scenario).expanduser()
            if not path.is_file():
                raise InputError(
                    f"no scenario file {path}; check the path, or write one with 'gridcascade init'"
                )
            data, lines = load_yaml(path)
            if not isinstance(data, Mapping):
                raise InputError(
                    f"{path}:1: expected keys such as grid and outages, got {data!r:.60}; "
                    "'gridcascade init' writes an example"
                )
            source = cls(data, path, lines)
            # Last on the path, so that a module beside the scenario shadows no package.
            if (folder := str(path.resolve().parent)) not in sys.path:
                sys.path.append(folder)
        for key, value in (overrides or {}).items():
            source._override(key, value)
        return source

    def _override(self, key: str, value: Any) -> None:
        try:
            parts = split_key(key)
            sweep = next((v for k, v in self.data.items() if fold(k) == "sweep"), None)
            if fold(parts[0]) == "sweep" and len(parts) > 1:
                parts = [parts[0], ".".join(parts[1:])]
            elif isinstance(sweep, Mapping) and fold(key) in map(fold, sweep):
                parts, value = ["sweep", key], [value]  # else the sweep would override it again
            self.data, place = with_value(self.data, parts, value)
        except InputError as error:
            raise InputError(f"{argument('overrides')} {key}: {error}") from None
        self.overridden.append(place)
        self._values_set += _leaves(value, place)

    def require_unswept(self, origins: Mapping[Key, Key]) -> None:
        """Refuse a ``--set`` that the sweep would silently undo."""
        for swept, origin in origins.items():
            for key in self._values_set:
                if key[: len(swept)] == swept:
                    raise InputError(
                        f"{argument('overrides')} {dotted(key)}: the sweep over {origin[1]} would "
                        f"replace it; set {origin[1]} itself, or drop the sweep by setting sweep "
                        "to {}"
                    )

    @property
    def name(self) -> str:
        return self.path.stem if self.path else "study"

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path()

    @contextmanager
    def locating(self, origins: Mapping[Key, Key] | None = None) -> Iterator[None]:
        """Give an InputError its file and line. ``origins`` are the keys that a sweep has set."""
        try:
            yield
        except InputError as error:
            key = error.key
            for place in sorted(origins or {}, key=len, reverse=True):
                if origins and _folded(key)[: len(place)] == place:
                    key = (*origins[place], *key[len(place) :])
                    break
            text = f"{dotted(key)}: {error.message}" if key else error.message
            raise InputError(self._place(_folded(key)) + text) from error

    def _place(self, key: Key) -> str:
        if any(key[: len(place)] == place for place in self.overridden):
            return f"{argument('overrides')} "
        if self.path is None:
            return ""
        known = (self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines)
        return f"{self.path}:{next(known, 1)}: "


def _leaves(value: Any, place: Key) -> list[Key]:
    if type(value) not in (dict, list) or not value:
        return [place]
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return [leaf for key, item in items for leaf in _leaves(item, (*place, *_folded((key,))))]


def _folded(key: Key) -> Key:
    return tuple(part if isinstance(part, int) else fold(part) for part in key)
