"""Which contingencies of a list can be run, and why the others cannot."""

from collections.abc import Iterable
from typing import NamedTuple

from simulator.errors import InputError, notice, some
from simulator.model.system import require_separate_generators
from simulator.outages.named import CODES
from simulator.readers.contingencies.entry import Entry, Failure
from simulator.readers.contingencies.equipment import Equipment

MOST_FAULTS_SHOWN = 1000


class Sorted(NamedTuple):
    runnable: list[Entry]
    """Each with only its elements in service, once and in order."""
    not_run: list[Entry]
    """Their ``faults`` are the reasons."""


def sort_out(entries: Iterable[Entry], equipment: Equipment, skip_unknown: bool) -> Sorted:
    on = {kind: flags.tolist() for kind, flags in equipment.in_service.items()}
    found, faulty, idle, void = Sorted([], []), list[Entry](), dict[str, str](), list[str]()
    has_ties, is_netted = equipment.grid.ties.any(), equipment.grid.net_injections
    for entry in entries:
        faults = [*entry.faults, *_tie_faults(entry, equipment)] if has_ties else entry.faults
        if faults:
            faulty.append(entry._replace(faults=faults))
            found.not_run.append(faulty[-1])
            continue
        failures, out = dict[tuple[str, int], Failure](), []
        for failure in sorted(entry.failures, key=_in_order):
            kind, position, _ = failure
            if on[kind][position]:
                failures.setdefault((kind, position), failure)
            elif kind != "lines" or not equipment.grid.ties[position]:
                out.append(_idle(equipment, kind, position))
                idle.setdefault(out[-1], entry.name)
        if is_netted and any(kind == "generators" for kind, _ in failures):
            require_separate_generators(equipment.grid)
        if failures:
            found.runnable.append(entry._replace(failures=list(failures.values())))
        else:
            void.append(repr(entry.name))
            reason = f"out of service already: {some(list(dict.fromkeys(out)))}"
            found.not_run.append(entry._replace(faults=[reason if out else "nothing fails in it"]))
    if faulty and not skip_unknown:
        raise _refusal(faulty)
    if faulty:
        notice(f"{_count(faulty)} not run, such as {faulty[0].name!r}: {faulty[0].faults[0]}")
    if idle:
        notice(f"out of service already: {some([f'{a} (in {b!r})' for a, b in idle.items()])}")
    if void:
        notice(f"not run, since nothing that is in service fails: {some(void)}")
    return found


def _in_order(failure: Failure) -> tuple[float, int, int]:
    return failure[2], CODES[failure[0]], failure[1]


def _idle(equipment: Equipment, kind: str, position: int) -> str:
    name = equipment.name(kind, position)
    if kind != "lines":
        return name
    if equipment.grid.energized[position]:
        return f"{name}, which a tie bypasses"
    return f"a winding of {name}" if equipment.is_winding[position] else name


def _tie_faults(entry: Entry, equipment: Equipment) -> list[str]:
    """Buses that ties join are one in the model, so they can only fail together."""
    grid, faults = equipment.grid, []
    buses = {at for kind, at, _ in entry.failures if kind == "buses"}
    lines = {at for kind, at, _ in entry.failures if kind == "lines"}
    for bus in sorted(buses):
        if left := [each for each in equipment.tied.get(grid.node[bus], ()) if each not in buses]:
            faults.append(
                f"{entry.place}: bus {grid.bus_label(bus)} is joined to bus "
                f"{some([grid.bus_label(each) for each in left])} by a tie or switch, which cannot "
                "open; let them all fail, or give it a reactance"
            )
    for line in sorted(lines):
        if not grid.ties[line] or grid.node[grid.lines.from_bus[line]] in grid.node[list(buses)]:
            continue
        whole = next((own for own in equipment.transformers if line in own), None)
        if not (whole and lines.issuperset(whole) and grid.ties[whole].sum() == 1):
            faults.append(
                f"{entry.place}: line {grid.line_label(line)} is a tie or switch, which cannot "
                "open; give it a reactance"
            )
    return faults


def _count(faulty: list[Entry]) -> str:
    return "1 contingency is" if len(faulty) == 1 else f"{len(faulty):,} contingencies are"


def _refusal(faulty: list[Entry]) -> InputError:
    rows = [
        f"\n  {fault}" if f": {entry.name}: " in fault else f"\n  {entry.name}: {fault}"
        for entry in faulty
        for fault in entry.faults
    ]
    if len(rows) > MOST_FAULTS_SHOWN:
        rows[MOST_FAULTS_SHOWN:] = [f"\n  and {len(rows) - MOST_FAULTS_SHOWN:,} more"]
    return InputError(
        f"{_count(faulty)} unknown to the grid or the model; mend the list, or set "
        f"skip_unknown: true to run the rest:{''.join(rows)}"
    )
