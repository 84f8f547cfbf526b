"""Too little voltage support: where to cut an island that has no solution, and by how much.

The last voltages solve today's equations exactly if each bus is given the power that it is missing.
That help is faded out for as long as there is a solution. Where that ends, one sensitivity says how
much each bus's demand and each plant's supply strains what is giving way, and the best are cut.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Bools, Floats, Ints, sum_by
from simulator.flow.ac.base import AcBase
from simulator.flow.ac.cuts import cut
from simulator.flow.ac.data import Phasors
from simulator.flow.ac.equations import Equations, Profile
from simulator.flow.ac.overvoltage import Runaway
from simulator.flow.ac.state import AcState
from simulator.flow.links import NEGLIGIBLE_MW

_MAX_CUTS, _MAX_STALLS = 40, 2
_FINE, _FINEST = 1 / 4, 1 / 32
"""Fading ends when a step this short fails; the second while none has succeeded."""
_NOISE_MVAR = 1e-3
_AT_FLOOR_PU = 0.05
_WIDE_RAD = np.pi / 4
_STIFFNESS = 2.0
"""The Mvar of the reactor that comes with each MVA of help, and whose draw the help makes up. So
the help rises as the voltage falls, as a line's would. Otherwise it could start past the nose."""


class Relief(NamedTuple):
    """An island's supply and demand after the cuts, by its buses."""

    supply_mw: Floats
    demand_mw: Floats
    profile: Profile | None
    """The solution, which is the last that was attempted; None if the island dies. It may need
    over-voltage trips, and is then perhaps only on the way to a solution."""
    is_scaled: bool = False
    """Whether no local cut was found."""
    runaway: Runaway | None = None
    starved: tuple[int, float] | None = None
    """The place and voltage of a bus that must be disconnected: it sinks, with no demand to cut."""


class Reach(NamedTuple):
    """How far the help could be faded."""

    here: Profile
    before: Profile | None
    """The solution one step earlier, if any step succeeded."""
    reactors_mvar: Floats
    """Those that are left."""
    beyond: Array | None = None
    """The limits under which the next step failed; None if no help is left."""


def healthy(base: AcBase, buses: Ints) -> Profile:
    return Profile.of(base.state.voltage_pu, base.state.at_limit, buses)


class Collapse:
    """The search on one island. It changes nothing in ``state``."""

    def __init__(self, base: AcBase, state: AcState, island: Equations) -> None:
        self._base, self._state, self._island, buses = base, state, island, island.buses
        self._supply, self._demand = state.supply_mw[buses], state.demand_mw[buses]
        self._per_mw, self._floor = 1 + 1j * base.mvar_per_mw[buses], base.floor_pu[buses]
        self._link, self._lone = state.link_mw[buses], 1j * state.lone_mvar[buses]
        self._total = self._demand.sum()
        self._stalled_pu = np.abs(base.state.voltage_pu[buses])

    def relieve(self, start: Profile) -> Relief:
        """The last voltages may lie past a nose, so the base case's are the second start."""
        found = None if self._is_past_nose(start) else self._cut_locally(start)
        found = found or self._cut_locally(healthy(self._base, self._island.buses))
        found = found or self._scale(start)
        return found if found.profile else self._disconnect(start) or found

    def _disconnect(self, start: Profile) -> Relief | None:
        """Sooner than let the island die, give up a bus without demand that is at its floor."""
        margin = (self._stalled_pu - self._floor).round(6)
        worst = int(margin.argmin())
        if margin[worst] > _AT_FLOOR_PU or self._demand[worst] or len(margin) == 1:
            return None
        starved = worst, self._stalled_pu.item(worst)
        return Relief(self._supply, self._demand, start, starved=starved)

    def _is_past_nose(self, at: Profile) -> bool:
        """Whether a bus has cycled at Qmax, or Mvar at the bus that sags most would lower it."""
        sag = self._base.shed_below_pu[self._island.buses] - np.abs(at.voltage_pu)
        if (has_cycled := (at.at_limit > 1).any()) or sag.max() <= 0:
            return bool(has_cycled)
        worst = sag >= sag.max() - 1e-6
        return self._island.sensitivity(at, self._supply, 1j * worst).imag[worst].sum() < -1e-9

    def _power_mva(self, supply: Floats, demand: Floats) -> Phasors:
        """The constant power after these cuts. The island is told of them, for the rest."""
        lone = self._lone * (demand.sum() / self._total if self._total else 1)
        self._island.set_load(supply, demand, lone.imag)
        return supply + self._link - self._per_mw * demand - lone

    def _missing_mva(self, at: Profile, power: Phasors) -> Phasors:
        """What each bus must inject beyond ``power`` for these voltages to be a solution."""
        missing = self._island.sent_mva(at) - power
        low, high = self._island.reactive_range_mvar()
        wanted = np.where(at.at_limit, np.copysign(np.inf, at.at_limit), missing.imag)
        return missing - 1j * np.minimum(np.maximum(wanted, low), high)

    def _cut_locally(self, start: Profile) -> Relief | None:
        supply, demand = self._supply, self._demand
        power = self._power_mva(supply, demand)
        here, reactors = start, None
        weights, stalls, step = None, 0, self._base.options.collapse_step
        for turn in range(_MAX_CUTS):
            here, before, reactors, beyond = self._fade(start, here, power, supply, reactors)
            if beyond is None:
                if here.exhausted <= 0:
                    return self._arrived(supply, demand, here)
                strain, need = self._shortage(here, power, supply)
            elif self._is_only_too_high(here):
                return Relief(supply, demand, here)
            elif runaway := self._rising(
                Reach(here, before, reactors, beyond), power, supply, turn
            ):
                return Relief(supply, demand, here, runaway=runaway)
            else:
                if before or weights is None:
                    weights = self._giving_way(before, here)
                strain, need = self._strain(here, beyond, reactors, weights, power, supply)
            stalls = 0 if before or beyond is None else stalls + 1
            if stalls > _MAX_STALLS or not (
                left := cut(supply, demand, self._per_mw, strain, need, step, turn)
            ):
                break
            supply, demand = left
            power = self._power_mva(supply, demand)
        self._stalled_pu = np.abs(here.voltage_pu)
        return None

    def _sags(self, at: Profile) -> bool:
        return bool((np.abs(at.voltage_pu) < self._base.shed_below_pu[self._island.buses]).any())

    def _is_only_too_high(self, at: Profile) -> bool:
        ceiling = self._base.ceiling_pu[self._island.buses]
        return bool((np.abs(at.voltage_pu) > ceiling).any()) and not self._sags(at)

    def _rising(self, reach: Reach, power: Phasors, share: Floats, turn: int) -> Runaway | None:
        """Where the voltage runs away, if the solution ends with no bus under voltage.

        Most units must be at Qmin, or voltages rising. They rise after a cut too, so then more
        units must be reaching Qmin than Qmax.
        """
        here, before, reactors, beyond = reach
        assert beyond is not None
        if here.exhausted < 0:
            return self._everywhere(here, power)
        if min(here.at_limit.min(), beyond.min()) >= 0:  # every unit can absorb more
            return None
        reached = np.sign(beyond[here.at_limit == 0])
        low, high = self._island.reactive_range_mvar()
        is_light = -np.sign(here.at_limit).sum() > (high > low).sum() / 2
        rise = np.abs(here.voltage_pu) - np.abs(before.voltage_pu) if before else 1.0 * (beyond < 0)
        rises = rise.max() > -2 * rise.min() and (reached.sum() < 0 or (before and not turn))
        if self._sags(here) or rise.max() < 1e-6 or not (rises or is_light):
            return None
        if before and not is_light and self._slips(before, here, rise.max()):
            return None
        near: Bools = rise >= rise.max() / 3
        strain, need = self._strain(here, here.at_limit, reactors, 1j * near, power, share)
        surplus = need / np.abs(strain.imag).max() if strain.imag.any() else 0.0
        return Runaway(near, max(surplus, _NOISE_MVAR))

    def _slips(self, before: Profile, here: Profile, rise_pu: float) -> bool:
        """Whether a wide angle grows faster than any voltage, as beside a series capacitor."""
        was, angle = np.abs(self._across(before)), np.abs(self._across(here))
        return bool(((angle > _WIDE_RAD) & (angle - was > rise_pu)).any())

    def _fade(
        self, start: Profile, here: Profile, power: Phasors, share: Floats, reactors: Floats | None
    ) -> Reach:
        """Go from ``here`` towards ``power``, and take the reactors away as far.

        There are none yet the first time, before any cut.
        """
        island, was_held = self._island, here.at_limit > 1
        # From beside the nose, Newton could as well find the low solution.
        found = island.attempt(start, power, share)
        if found and (reactors is None or not (found.at_limit[~was_held] > 1).any()):
            return Reach(found, here, 0 * share)
        if reactors is None:
            reactors = _STIFFNESS * np.abs(self._missing_mva(here, power))
        island.set_reactors(reactors)
        missing, before, left, step = self._missing_mva(here, power), None, 1.0, 0.5
        beyond = found.at_limit
        while left and step >= (_FINE if before else _FINEST):
            island.set_reactors((left - step) * reactors)
            found = island.attempt(here, power + (left - step) * missing, share, left == step)
            # A bus that cycles at Qmax has passed a nose, and cuts must not be judged from there.
            if found and not (found.at_limit[~was_held] > 1).any():
                before, here, left = here, found, left - step
            else:
                beyond, step = found.at_limit, step / 2
        island.set_reactors(0 * reactors)
        return Reach(here, before, left * reactors, beyond if left else None)

    def _strain(
        self,
        here: Profile,
        beyond: Array,
        reactors: Floats,
        weights: Phasors,
        power: Phasors,
        share: Floats,
    ) -> tuple[Phasors, float]:
        """Each injection's effect on what is giving way, and the effect of losing all help.

        A limit that is about to be reached can put the nose behind, which turns every sign.
        """
        missing = self._missing_mva(here, power)
        at = here._replace(at_limit=np.where(here.at_limit, here.at_limit, beyond))
        self._island.set_reactors(reactors)
        strain = self._island.sensitivity(at, share, weights)
        self._island.set_reactors(0 * reactors)
        need = -float(np.vdot(strain, missing).real)
        return (strain, need) if need >= 0 else (-strain, -need)

    def _arrived(self, supply: Floats, demand: Floats, here: Profile) -> Relief:
        """If every unit is at Qmin, the voltage rises, and reactors may stop that."""
        if not here.exhausted:
            return Relief(supply, demand, here)
        (low, high), power = self._island.reactive_range_mvar(), self._power_mva(supply, demand)
        start = Profile(here.voltage_pu, np.where(high > low, -1, 0).astype(np.int8))
        if (risen := self._island.attempt(start, power, supply)) and not risen.exhausted:
            return Relief(supply, demand, risen)
        return Relief(supply, demand, here, runaway=self._everywhere(here, power))

    def _everywhere(self, here: Profile, power: Phasors) -> Runaway:
        surplus = max(-self._missing_mva(here, power).imag.sum(), _NOISE_MVAR)
        return Runaway(np.ones(len(power), np.bool_), surplus)

    def _shortage(self, here: Profile, power: Phasors, share: Floats) -> tuple[Phasors, float]:
        """With every unit at Qmax: each injection's effect on the Mvar missing, and those Mvar.

        Without resistance, reactive losses rise by 2 P for each angle and by 2 Q for each log|V|.
        """
        sent = self._island.sent_mva(here) / self._base.data.grid.base_mva
        losses = self._island.sensitivity(here, share, 2 * (sent - sent.real.mean()))
        return losses - 1j, self._missing_mva(here, power).imag.sum()

    def _giving_way(self, before: Profile | None, here: Profile) -> Phasors:
        """Weights on the falling voltages and the widening angles across lines. Each counts by
        the square of the share of its margin that the last step used."""
        _, tail, head = self._lines()
        size, angle = np.abs(here.voltage_pu), self._across(here)
        fallen, widened = np.full(len(size), 1e-3), np.full(len(angle), 1e-3)
        if before:
            fallen = np.maximum(np.abs(before.voltage_pu) - size, 1e-6)
            widened = np.maximum(np.abs(angle) - np.abs(self._across(before)), 1e-6)
        by_bus = fallen**2 / (np.maximum(size - self._floor, 0) + fallen) ** 3
        by_line = widened**2 / (np.maximum(np.pi / 2 - np.abs(angle), 0) + widened) ** 3
        by_line *= np.sin(angle)
        n = len(size)
        return sum_by(tail, by_line, n) - sum_by(head, by_line, n) - 1j * by_bus * size

    def _across(self, at: Profile) -> Floats:
        """The angle across each of the island's lines, less its phase shift."""
        lines, tail, head = self._lines()
        unshifted = np.exp(-1j * np.deg2rad(self._base.data.grid.lines.shift_deg[lines]))
        return np.angle(at.voltage_pu[tail] * at.voltage_pu[head].conj() * unshifted)

    def _lines(self) -> tuple[Ints, Ints, Ints]:
        """The island's closed lines, and the places of their ends among its buses."""
        network, buses = self._base.data.grid.network, self._island.buses
        place = np.full(network.n_buses, -1)
        place[buses] = np.arange(len(buses))
        lines = np.flatnonzero(self._state.closed & (place[network.tail] >= 0))
        return lines, place[network.tail[lines]], place[network.head[lines]]

    def _scale(self, start: Profile) -> Relief:
        """The whole island, at the highest level that has a solution. Links are not scaled."""
        imported = self._link.sum()
        flat = Profile(np.ones_like(start.voltage_pu), np.zeros_like(start.at_limit))
        for level in self._base.options.load_levels():
            if level * self._total - imported < NEGLIGIBLE_MW:
                break
            supply = self._supply * (level * self._total - imported) / (self._total - imported)
            demand = self._demand * level
            for guess in (start, flat):
                power = self._power_mva(supply, demand)
                found = self._island.attempt(guess, power, supply)
                if found and found.exhausted <= 0:
                    return self._arrived(supply, demand, found)._replace(is_scaled=level < 1)
        return Relief(0 * self._supply, 0 * self._demand, None, True)
