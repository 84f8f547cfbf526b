"""The scenario that compares a plan with today's grid, on a new seed."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import yaml

from simulator.errors import InputError, argument, quietly, some
from simulator.grid.model import Grid
from simulator.model.capacity import CAPACITIES
from simulator.planning.options import Plan
from simulator.plugins import Options
from simulator.readers.load import load_grid
from simulator.results.store import Store
from simulator.study.scenario import Scenario, plain

Data = dict[str, Any]

_PATHS = {
    "grid": ("case", "coordinates", "boundary"),
    "hours": ("load", "available", "output", "ratings"),
    "outages": ("file",),
    "prior_outages": ("file",),
}
_READING = ("coordinates", "boundary", "format", "encoding", "snapshot", "columns", "hvdc")
_FROM_PYTHON = re.compile(r"<\w+ from Python>")
_SHEET = re.compile(r"\[[^\]]*\]$")


def upgrade_of(store: Store, point: int, plan: Plan) -> tuple[dict[int, float], dict[int, float]]:
    """By line number: the study's own ``upgrade``, and that times the plan's factors."""
    rule = CAPACITIES.build(store.header.points[point].scenario["grid"]["capacity"])
    with quietly():
        own = {line + 1: factor for line, factor in rule.upgrades(store.grid(point)).items()}
    return own, own | {o.line + 1: own.get(o.line + 1, 1.0) * o.factor for o in sorted(plan)}


def comparison(store: Store, point: int, policy: str, plan: Plan, n_runs: int) -> Data:
    """With its paths as the study had them. Today's grid comes first, so that it gives the aim."""
    own = store.header.points[point]
    data = deepcopy(own.scenario)
    data["policies"] = [data["policies"][own.policies.index(policy)]]
    if data.pop("precision", None):  # or the two points would stop at different trials
        data["outages"]["trials"] -= own.trials - n_runs
    with suppress(InputError):  # a plug-in's module may lie beside the scenario
        data = _without_defaults(data, Scenario.parse(data))
    data["grid"].setdefault("capacity", {"kind": "rating"}).pop("upgrade", None)
    data.pop("seed", None)
    data = {"seed": (own.scenario["seed"] + 1) % 2**63, **data, "record": "runs"}
    today, planned = upgrade_of(store, point, plan)
    return data | {"sweep": {"grid.capacity.upgrade": [today, planned][: 1 + bool(plan)]}}


def _without_defaults(data: Any, parsed: Any) -> Any:
    if isinstance(parsed, list):
        return [_without_defaults(*pair) for pair in zip(data, parsed, strict=False)]
    if not (isinstance(parsed, Options) and isinstance(data, dict)):
        return data
    fields, kept = type(parsed).model_fields, {}
    for key, value in data.items():
        if key not in fields:
            kept[key] = value
            continue
        own, default = getattr(parsed, key), fields[key].get_default(call_default_factory=True)
        # The default of balancing depends on the outage kind.
        if key in ("cascade", "balancing") or own != default:
            kept[key] = _without_defaults(value, own)
    return kept


def _with_paths(data: Data, change: Callable[[str], Any]) -> Data:
    """A copy with ``change`` applied to all that may name a file."""

    def changed(value: Any) -> Any:
        if isinstance(value, list):
            return [changed(item) for item in value]
        if isinstance(value, dict) and "kind" not in value:
            return {key: changed(item) for key, item in value.items()}
        return change(value) if isinstance(value, str) else value

    return data | {
        name: {k: changed(v) if k in keys else v for k, v in data[name].items()}
        for name, keys in _PATHS.items()
        if data.get(name)
    }


def _exists(folder: Path, name: str) -> bool:
    return os.path.exists(folder / os.path.expanduser(_SHEET.sub("", name)))


def located(data: Data, store: Store, folder: str | os.PathLike[str] | None) -> Data:
    """With absolute paths. They start in ``folder``, or else in whichever has most of them: that
    which the results name, the working directory, that above the results, or their own."""
    names: list[str] = []
    _with_paths(data, names.append)
    if folder is None:
        beside, named = store.path.resolve().parent, store.header.folder
        folders = [(beside / named).resolve()] if named else []
        folders += [Path.cwd(), beside.parent, beside]
        home = max(folders, key=lambda own: sum(_exists(own, name) for name in names))
    elif not (home := Path(folder).expanduser().absolute()).is_dir():
        raise InputError(f"{argument('folder', folder)} is no folder; give that of the scenario")
    return _with_paths(
        data, lambda name: str(home / os.path.expanduser(name)) if _exists(home, name) else name
    )


def on_stored_grid(data: Data, grid: Grid) -> Data:
    """It then needs no case file. Only a case's own hours do."""
    if (data.get("hours") or {}).get("source") == "case":
        return data
    kept = {key: value for key, value in data["grid"].items() if key not in _READING}
    return data | {"grid": kept | {"case": grid}}


def lacking(data: Data) -> str:
    """Why the scenario cannot find its input, with the remedy; empty if it can."""
    names: list[str] = []
    _with_paths(data, names.append)
    if objects := [name for name in names if _FROM_PYTHON.fullmatch(name)]:
        return f"the study was given {some(objects)}; save that, and name its file in the scenario"
    missing = [name for name in names if name != "case" and not _exists(Path(), name)]
    if (case := data["grid"]["case"]) in missing:
        with suppress(InputError), quietly():
            load_grid(case)
            missing.remove(case)
    remedy = f"give the folder of the study's scenario as {argument('folder')}"
    return f"{some(missing)} cannot be found; {remedy}" if missing else ""


def as_yaml(data: Data, folder: Path) -> str:
    """For a file in this folder."""

    def relative(name: str) -> str:
        if os.path.isabs(name):
            with suppress(ValueError):  # on another drive
                return Path(os.path.relpath(name, os.path.realpath(folder))).as_posix()
        return name

    data = _with_paths(data, relative)
    data["grid"]["case"] = plain(data["grid"]["case"])
    text = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True)
    return f"# Today's grid against the plan of gridcascade reinforce, on a new seed.\n{text}"
