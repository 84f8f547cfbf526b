"""The worst cascades as data for the page's replay."""

import base64
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from simulator.analysis.groups import Group
from simulator.analysis.weighed import WeighedStore
from simulator.arrays import Array
from simulator.cascade.events import Cause, Shed, Step
from simulator.errors import InputError, plural, some
from simulator.grid.model import Grid
from simulator.report.findings import baseline_of, mw
from simulator.report.positions import bus_positions
from simulator.results.export import runs_table
from simulator.study.replay import Frame, Replay, Replayer

MAX_TRIALS, MAX_FRAMES, MAX_BYTES = 5, 60, 4_000_000

# A line's byte is its loading in percent, up to 200, or one of these. replay.js has the same.
ABSENT, FAILED, JUST_FAILED, SWITCHED = range(250, 254)
# A bus's byte is these flags, plus four times its island's colour.
DEAD, RESOLVED, SHEDS = 1, 2, 32
# Under AC flow each bus has a second byte, its voltage.
STEPS_PER_PU = 200

_VERBS = {
    Cause.OUTAGE: "Outage of",
    Cause.OVERLOAD: "Overload trips",
    Cause.HIDDEN: "Hidden failure of",
    Cause.POLICY: "The policy opens",
    Cause.RECLOSE: "Reclosing of",
    Cause.OVERVOLTAGE: "Over-voltage trips",
    Cause.UNDERVOLTAGE: "Under-voltage trips",
}


def _packed(*arrays: Array) -> str:
    return base64.b64encode(zlib.compress(b"".join(array.tobytes() for array in arrays))).decode()


def replay_data(
    store: WeighedStore, point: int, groups: list[Group], worst: list[int] | None = None
) -> tuple[dict[str, Any] | None, list[str]]:
    """The data, or None if nothing happened in any trial, and notes on what had to be left out.

    ``worst`` are the trials to show first; by default those with the lowest yield.
    """
    grid, baseline = store.grid(point), baseline_of(groups)
    if not any(group.counts["rounds"] or (group.tallied.lost_mw > 1e-6).any() for group in groups):
        return None, []
    notes: dict[str, None] = {}
    replayers = {}
    for group in groups:
        try:
            replayers[group.policy] = Replayer(store, point, group.policy)
        except InputError as error:
            notes[f"No replay under {group.policy}: {error}"] = None
    # The first trial gets room under every policy; more are added while the page stays small.
    n_frames = int(
        np.clip(6 * MAX_BYTES // (grid.n_lines + grid.n_buses) // len(groups), 3, MAX_FRAMES)
    )
    worst = worst or baseline.worst
    runs = store.collect(point, worst)
    trials: list[dict[str, Any]] = []
    size = 0
    for trial in worst:
        if len(trials) == MAX_TRIALS:
            break
        shown: dict[str, Any] = {}
        outage = ""
        for policy, replayer in replayers.items():
            run = runs[trial, policy]
            row = {k: v.tolist()[0] for k, v in runs_table(store, run).items()}
            outage = outage_text(row)
            if any(outage == earlier["outage"] for earlier in trials):
                break
            try:
                shown[policy] = _run(grid, replayer.replay(run, n_frames), row)
            except InputError as error:
                notes[f"No replay under {policy}: {error}"] = None
        size += sum(len(run["states"]) for run in shown.values())
        if trials and size > MAX_BYTES:
            break
        if shown:
            trials.append({"trial": trial, "outage": outage, "runs": list(shown.items())})
    if not trials:
        return None, list(notes)
    ends = np.r_[grid.lines.from_bus, grid.lines.to_bus].astype("<u4")
    xy = (bus_positions(grid) * 65535).round().astype("<u2")
    drawing = {"buses": grid.n_buses, "lines": grid.n_lines, "geometry": _packed(ends, xy)}
    return drawing | {"trials": trials, "has_voltages": store.header.points[point].is_ac}, list(
        notes
    )


def outage_text(row: dict[str, Any]) -> str:
    columns = {"outage": "lines", "outage_buses": "buses", "outage_generators": "generators"}
    parts = [f"{noun} {row[column]}" for column, noun in columns.items() if row[column]]
    parts += [f"links {row['outage_links']}"] if row.get("outage_links") else []
    text = row.get("contingency") or "; ".join(parts) or "no outage"
    if "condition" not in row:
        return text
    return f"{text}, " + (
        f"in hour {row['hour']}" if row["hour"] else f"in condition {row['condition']}"
    )


def _run(grid: Grid, replay: Replay, row: dict[str, Any]) -> dict[str, Any]:
    state = np.where(grid.energized, 0, ABSENT).astype(np.uint8)
    causes = np.repeat(
        [step.cause for step in replay.steps], [step.n_lines for step in replay.steps]
    ).astype(int)
    ends = np.cumsum([0, *(step.n_lines for step in replay.steps)])
    becomes = np.full(len(Cause), JUST_FAILED, np.uint8)
    becomes[[Cause.POLICY, Cause.RECLOSE]] = SWITCHED, 0
    frames, states, done, shed = [], [], 0, 0
    for index, frame in enumerate(replay.frames):
        state[state == JUST_FAILED] = FAILED
        changed = slice(ends[done], ends[frame.n_steps])
        state[replay.lines[changed]] = becomes[causes[changed]]
        level = np.minimum(frame.loading * 100, 100)
        level[frame.overloaded] = np.maximum(np.ceil(frame.loading[frame.overloaded] * 100), 101)
        sheds, shed = replay.sheds[shed : frame.n_sheds], frame.n_sheds
        states += [
            np.where(state, state, np.minimum(level, 200)).astype(np.uint8),
            _buses(grid, frame, index > 0, sheds),
        ]
        step = replay.steps[frame.n_steps - 1] if index else Step(0.0, -1, Cause.OUTAGE, 0, 0, 0.0)
        what = _what_happened(grid, replay.lines[changed], causes[changed], index)
        what += _what_voltages_cost(grid, sheds)
        title = (
            f"Round {step.round}" + f" at {step.time_s:,.2f} s" * bool(row["duration_s"])
            if index
            else "Before the outage"
        )
        now = f"{mw(frame.lost_mw)} MW lost so far; {plural(int(frame.island.max()) + 1, 'island')}"
        if (voltage := frame.voltage_pu) is not None:
            states.append(np.minimum(voltage * STEPS_PER_PU, 255).round().astype(np.uint8))
            if voltage.any():
                bus = int(np.where(voltage > 0, voltage, np.inf).argmin())
                now += f"; lowest voltage {voltage[bus]:.3f} pu, at bus {grid.bus_label(bus)}"
        resolved = f"; {len(frame.resolved):,} buses re-solved" * bool(index)
        frames.append({"round": step.round, "title": title, "what": what, "now": now + resolved})
        done = frame.n_steps
    end = {
        name: row[name] for name in ("yield", "lost_mw", "rounds", "failed_lines", "switched_lines")
    }
    return {"frames": frames, "states": _packed(*states), "end": end}


def _buses(grid: Grid, frame: Frame, reflowed: bool, sheds: Sequence[Shed]) -> Array:
    live = (frame.island >= 0) & ~frame.dead
    sizes = np.bincount(frame.island[live], minlength=frame.island.max() + 1)
    rank = np.argsort(np.argsort(-sizes, kind="stable"))
    colour = np.where(rank == 0, 0, 1 + (rank - 1) % 7)[frame.island]
    flags = np.where(live, 4 * colour, DEAD * frame.dead).astype(np.uint8)
    flags[frame.resolved] |= np.uint8(RESOLVED * reflowed)
    flags[[shed.bus for shed in sheds if shed.cause == Cause.UNDERVOLTAGE]] |= np.uint8(SHEDS)
    return flags[grid.node]


def _what_voltages_cost(grid: Grid, sheds: Sequence[Shed]) -> str:
    text = ""
    for cause, words in (
        (Cause.OVERVOLTAGE, "Over-voltage costs {} MW, by trips at bus {}"),
        (Cause.COLLAPSE, "Voltage collapse takes {} MW, worst at bus {}"),
        (Cause.UNDERVOLTAGE, "Under-voltage sheds {} MW at bus {}"),
    ):
        if own := sorted((s for s in sheds if s.cause == cause), key=lambda s: -s.lost_mw):
            buses = some(list(dict.fromkeys(grid.bus_label(shed.bus) for shed in own)), 3)
            text += ". " + words.format(mw(sum(shed.lost_mw for shed in own)), buses)
    return text


def _what_happened(grid: Grid, lines: Array, causes: Array, index: int) -> str:
    sentences = []
    for cause, verb in _VERBS.items():
        if len(own := lines[causes == cause]):
            named = ", ".join(grid.line_label(line) for line in own[:3])
            sentences.append(
                f"{verb} {plural(len(own), 'line')}: {named}{', ...' * (len(own) > 3)}"
            )
    return ". ".join(sentences) or (
        "Supply and demand change; no line opens" if index else "All lines as dispatched"
    )
