"""One island's power flow with devices: injections that depend on voltage, and remote control.

A plant that alone holds its own bus is a PV bus. Any other is *led*: it makes its share of what all
that hold its target make, and the target's voltage is one more equation. Newton's step treats that
as a very stiff droop, ``dQ = share * stiffness * (error - dV)``. So the Jacobian keeps its diagonal
and gains one entry a plant, while the error, which is measured anew at each step, still goes to 0.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from simulator.arrays import Array, Bools, Floats, Ints, sum_by
from simulator.flow.ac.data import Phasors, sum_phasors
from simulator.flow.ac.devices import AcDevices, source_injection
from simulator.flow.ac.equations import Profile
from simulator.flow.ac.newton import NOISE, ROUGH_RISE, ROUGH_TURN, Island, NoSolution, Solution
from simulator.flow.ac.plants import Plants
from simulator.flow.ac.state import AcState

_STIFFNESS = 1e7
"""Per unit. A step leaves about 1 / (this * X) of a target's error, and loses some digits."""
_ERROR_WEIGHT = 100.0
"""The mismatch of power that an error of voltage counts as."""
_RUNAWAY = 0.25
"""A plant whose first step would move its own log|V| further has too little hold on its target."""


class Linear(NamedTuple):
    """The Jacobian at ``voltage``, by the island's buses."""

    voltage: Phasors
    share: Floats
    is_pv: Bools
    slope: Phasors
    """Of each bus's injection, by its log|V|."""
    led: Ints
    target: Ints
    gain: Floats
    """By led plant: how fast its Q falls with its target's log|V|."""


class _Roles(NamedTuple):
    """What the plants do, given which are at a limit."""

    is_pv: Bools
    led: Ints
    target: Ints
    part: Floats
    """By led plant: its share of what the led plants with its target make."""
    limit: Floats
    """Shape (3, buses): what the plants at a limit make, as terms in 1, V and V squared."""


@dataclass(eq=False, kw_only=True)
class DeviceIsland(Island):
    """``regulation`` must be ``Plants``, and ``buses`` must ascend."""

    devices: AcDevices
    whole: AcState | None = field(default=None)
    """The base case, in which the loads are whole; None while that is being solved."""

    def __post_init__(self) -> None:
        super().__post_init__()
        grid, buses, plants = self.data.grid, self.buses, self.regulation
        assert isinstance(plants, Plants)
        self._regulates, self._set_point = plants.regulates[buses], plants.set_point_pu[buses]
        self._target, self._weight = buses.searchsorted(plants.target[buses]), plants.weight[buses]
        self._limits = plants.limits_mvar[:, :, buses] / grid.base_mva
        self._has_generator = bool(plants.has_generator[buses].any())
        self._whole_loads = self.devices.load_mva[:, :, buses] / grid.base_mva
        self._loads = self._whole_loads.sum(axis=0)
        sources = self.devices.sources
        here = np.isin(grid.node[sources.bus], buses) if sources else np.zeros(0, np.bool_)
        self._source_at = buses.searchsorted(grid.node[sources.bus[here]])
        self._sources = sources.impedance_pu[here], sources.set_point_pu[here]

    @property
    def is_regulated(self) -> bool:
        return self._has_generator

    def set_load(self, supply_mw: Floats, demand_mw: Floats, lone_mvar: Floats) -> None:
        assert self.whole is not None
        whole = self.whole.demand_mw, self.whole.supply_mw, self.whole.lone_mvar
        was = np.array([values[self.buses] for values in whole])
        left = np.divide([demand_mw, supply_mw, lone_mvar], was, np.ones_like(was), where=was != 0)
        left[1] = np.minimum(left[1], 1)  # only generators rise
        self._loads = (left[:, None] * self._whole_loads).sum(axis=0)

    def sent_mva(self, at: Profile) -> Phasors:
        varying = self._varying(np.abs(at.voltage_pu), self._limit(at.at_limit))[0]
        return super().sent_mva(at) - self.data.grid.base_mva * varying

    def solution(self, found: Profile, power_mva: Phasors, share: Floats) -> Solution:
        # Sent as if no plant were at a limit, all that a plant makes is left over.
        free = found._replace(at_limit=0 * found.at_limit)
        return super().solution(free, power_mva, share)._replace(at_limit=found.at_limit)

    def sensitivity(self, at: Profile, share: Floats, weights: Phasors) -> Phasors:
        is_pv, led, target, part, limit = self._roles(at.at_limit)
        slope = self._varying(np.abs(at.voltage_pu), limit)[1]
        gain = _STIFFNESS * part
        linear = Linear(at.voltage_pu, share / share.sum(), is_pv, slope, led, target, gain)
        found = self._solve_linear(linear, weights, transposed=True)
        return np.zeros(len(share), complex) if found is None else found[0]

    def _all_held(self, side: Array) -> bool:
        """A source regulates without limit."""
        return not len(self._source_at) and super()._all_held(side)

    def _limit(self, side: Array) -> Floats:
        low, high = self._limits
        return np.where(side > 0, high, np.where(side < 0, low, 0))

    def _roles(self, side: Array) -> _Roles:
        n, free = len(side), np.flatnonzero(self._regulates & (side == 0))
        target, is_pv = self._target[free], np.zeros(n, np.bool_)
        is_pv[free] = (target == free) & (np.bincount(target, minlength=n)[target] == 1)
        led = free[~is_pv[free]]
        target, weight = self._target[led], self._weight[led]
        part = weight / sum_by(target, weight, n)[target]
        return _Roles(is_pv, led, target, part, self._limit(side))

    def _varying(self, size: Floats, limit: Floats) -> tuple[Phasors, Phasors]:
        """What each bus injects beyond its constant power, and the derivative by log|V|."""
        by_size, by_square = 1j * limit[1:] - self._loads
        square = size * size
        extra = by_size * (size - 1) + by_square * (square - 1)
        slope = by_size * size + by_square * (2 * square)
        if len(at := self._source_at):
            made, rising = source_injection(*self._sources, size[at])
            extra += sum_phasors(at, made, len(size))
            slope += sum_phasors(at, rising, len(size))
        return extra, slope

    def _range(self, size: Floats) -> Floats:
        limits = self._limits
        return limits[:, 0] + size * (limits[:, 1] + size * limits[:, 2])

    def _margins(
        self, voltage: Phasors, power: Phasors, side: Array
    ) -> tuple[Floats, Floats, Floats]:
        """While others hold its target, a plant leaves a limit that its share would not reach."""
        n, size, target = len(side), np.abs(voltage), self._target
        sent = voltage * np.conj(self.admittance @ voltage)
        made = (sent - power - self._varying(size, np.zeros((3, n)))[0]).imag
        (low, high), free = self._range(size), self._regulates & (side == 0)
        weight = sum_by(target, self._weight * free, n)[target]
        due = self._weight * sum_by(target, made * free, n)[target] / np.where(weight, weight, 1)
        spare = np.where(weight > 0, made - due, size[target] - self._set_point)
        return made - high, low - made, side * spare

    def _solve_held(
        self, voltage: Phasors, power: Phasors, share: Floats, side: Array, hasty: bool, rough: bool
    ) -> Phasors:
        while (found := self._iterate(voltage, power, share, side, hasty, rough)) is None:
            pass
        return found

    def _iterate(
        self, voltage: Phasors, power: Phasors, share: Floats, side: Array, hasty: bool, rough: bool
    ) -> Phasors | None:
        """As ``_newton``. None if a plant that runs away has been held in ``side`` instead."""
        is_pv, led, target, part, limit = self._roles(side)
        n, is_pq, gain, wanted = len(side), ~is_pv, _STIFFNESS * part, self._set_point[led]
        voltage = np.where(is_pv, self._set_point * voltage / np.abs(voltage), voltage)
        power = power + 1j * limit.sum(axis=0)
        tolerance = np.maximum(self.options.tolerance_pu, self.data.rounding_pu[self.buses])
        slack, closest, previous = 0.0, np.full(n, np.inf), np.inf
        with np.errstate(all="ignore"):  # a diverging iteration overflows
            for iteration in range(self.options.max_iterations + 1):
                size = np.abs(voltage)
                extra, slope = self._varying(size, limit)
                miss = power + extra + slack * share - voltage * np.conj(self.admittance @ voltage)
                due = -part * sum_by(target, miss.imag[led], n)[target]
                miss.imag *= is_pq
                miss.imag[led] += due
                error = wanted / size[target] - 1
                badness = np.maximum(np.abs(miss.real), np.abs(miss.imag))
                badness[led] = np.maximum(badness[led], _ERROR_WEIGHT * np.abs(error))
                if (badness < tolerance).all():
                    return voltage
                closest = badness if badness.max() < closest.max() else closest
                squares = np.vdot(miss, miss).real + _ERROR_WEIGHT**2 * (error @ error)
                if iteration == self.options.max_iterations or not np.isfinite(squares):
                    break
                if hasty and iteration > 1 and squares > max(previous, NOISE):
                    break
                previous = squares
                miss.imag[led] += gain * error
                linear = Linear(voltage, share, is_pv, slope, led, target, gain)
                if (found := self._solve_linear(linear, miss, transposed=False)) is None:
                    break
                turn, rise, slack = found[0].real, found[0].imag, slack + found[1]
                if iteration == 0 and (np.abs(rise[led]) > _RUNAWAY).any():
                    asked = due + gain * (error - rise[target])
                    if self._hold_runaway(side, led, asked, rise[led], size):
                        return None
                voltage = voltage * (1 + rise) * np.exp(1j * turn)
                if rough and np.abs(rise).max() < ROUGH_RISE and np.ptp(turn) < ROUGH_TURN:
                    return voltage
        raise NoSolution("Newton's method does not converge, with the largest mismatch at", closest)

    def _hold_runaway(
        self, side: Array, led: Ints, asked: Floats, rise: Floats, size: Floats
    ) -> bool:
        """Hold the led plant that would move furthest on its way past a limit, if there is one."""
        low, high = self._range(size)[:, led]
        passes = (asked > high).astype(np.int8) - (asked < low)
        worst, new = (np.abs(rise) * (passes != 0)).argmax(), side.copy()
        new[led[worst]] = passes[worst]
        if not passes[worst] or abs(rise[worst]) <= _RUNAWAY or self._all_held(new):
            return False
        side[:] = new
        return True

    def _solve_linear(
        self, linear: Linear, right: Phasors, transposed: bool
    ) -> tuple[Phasors, float] | None:
        """From missing P + jQ to each bus's change of angle + j log|V|, and the slack's. Or, if
        ``transposed``, from weights on those changes to weights on P + jQ. None if singular."""
        voltage, share, is_pv, slope, led, target, gain = linear
        n, pq = len(voltage), np.flatnonzero(~is_pv)
        place = n + np.cumsum(~is_pv) - 1
        values = np.r_[-slope.real[pq], -slope.imag[pq], gain]
        places = np.r_[pq, place[pq], place[led]], np.r_[place[pq], place[pq], place[target]]
        jacobian = self._jacobian(voltage, share, pq)
        try:
            factors = splu(jacobian + csc_array((values, places), jacobian.shape))
        except RuntimeError:
            return None
        sides = np.r_[0 if transposed else right.real[0], right.real[1:], right.imag[pq]]
        solved = factors.solve(sides, "T" if transposed else "N")
        found = solved[:n].astype(complex)
        found[0] *= transposed
        found.imag[pq] = solved[n:]
        return found, solved[0]
