"""One island's power flow, plainly: polar Newton, inside a search for the reactive limits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from simulator.arrays import Array, Bools, Floats, Ints
from simulator.flow.ac.data import AcData, Phasors, Regulation
from simulator.flow.ac.equations import Failure, Profile
from simulator.flow.ac.options import AcOptions

NOISE = 1e-12
"""Under this sum of squared mismatches, a rise is only rounding."""
ROUGH_RISE, ROUGH_TURN = 0.02, 0.1
"""A solution is rough after a step that moves no log|V| by the first, and no two angles apart by
the second."""
ROUGH_MARGIN_PU = 2e-3
"""How far a rough solution must pass a reactive limit or a set point for that to count."""


class NoSolution(Exception):
    """Why not, and a badness for each of the island's buses that is positive at those to blame."""

    def __init__(self, reason: str, badness: Floats, at_limit: Array | None = None) -> None:
        super().__init__(reason)
        self.reason, self.badness, self.at_limit = reason, badness, at_limit


class Solution(NamedTuple):
    """By the island's buses."""

    voltage_pu: Phasors
    """The first bus has the angle 0."""
    slack_mw: Floats
    """Made beyond the given injection."""
    generation_mvar: Floats
    """Made by all generators and compensators."""
    at_limit: Ints
    """As in AcState."""


@dataclass(eq=False)
class Island:
    """Connected ``buses``. It implements ``Equations``, if it ``is_regulated``."""

    data: AcData
    options: AcOptions
    buses: Ints
    admittance: csr_array
    """Among its own buses."""
    regulation: Regulation
    floor_pu: Floats | float = 0.0
    shed_below_pu: Floats | float = 0.0
    """These two are as in AcBase, by its own buses."""

    def __post_init__(self) -> None:
        self._own = self.admittance

    @property
    def is_regulated(self) -> bool:
        return bool(self.regulation.regulates[self.buses].any())

    def solve(self, start: Phasors, power_mva: Phasors, share: Floats) -> Solution:
        """Voltages between the floor and the highest allowed, or else NoSolution.

        ``power_mva`` is what each bus injects, apart from its generators' reactive power. Whatever
        active power is missing is made in proportion to ``share``.
        """
        cold = Profile(start, np.zeros(len(start), np.int8))
        found = self._search(cold, power_mva, share, hasty=False)
        if found.exhausted:
            made = self.sent_mva(found).imag - power_mva.imag
            low, high = self.reactive_range_mvar()
            excess = np.maximum(made - high, low - made) * (high > low) * (found.at_limit == 0)
            raise NoSolution("every generator reaches a reactive limit, last at", excess)
        size = np.abs(found.voltage_pu)
        outside = np.maximum(self.floor_pu - size, size - self.options.max_voltage_pu)
        if (outside > 0).any():
            worst = size[outside.argmax()]
            raise NoSolution(f"voltages are out of bounds, as far as {worst:.3f} pu, at", outside)
        return self.solution(found, power_mva, share)

    def solution(self, found: Profile, power_mva: Phasors, share: Floats) -> Solution:
        rule, voltage, made = self.regulation, found.voltage_pu, self.sent_mva(found) - power_mva
        return Solution(
            voltage * abs(voltage[0]) / voltage[0],
            made.real.sum() * share / share.sum(),
            np.where(rule.regulates[self.buses], made.imag, rule.held_mvar[self.buses]),
            found.at_limit,
        )

    def attempt(
        self,
        start: Profile,
        power_mva: Phasors,
        share: Floats,
        polish: bool = True,
        holding: bool = False,
    ) -> Profile | Failure:
        try:
            found = self._search(
                start, power_mva, share, hasty=True, polish=polish, holding=holding
            )
        except NoSolution as failure:
            return Failure(start.at_limit if failure.at_limit is None else failure.at_limit)
        size = np.abs(found.voltage_pu)
        if (size < self.floor_pu).any():
            return Failure(found.at_limit)
        # No bus may shed because several units are held at Qmin that would rather make more.
        wrongly_held = found.at_limit[np.abs(found.at_limit) == 2].sum()
        if holding and wrongly_held < -2 and (size < self.shed_below_pu).any():
            return Failure(found.at_limit)
        sags = ((found.at_limit == -2) & (size < self.shed_below_pu)).any()
        is_light = np.sign(found.at_limit).sum() < 0
        return found._replace(exhausted=-1) if sags and is_light else found

    def set_load(self, supply_mw: Floats, demand_mw: Floats, lone_mvar: Floats) -> None:
        """All power is constant here."""

    def set_reactors(self, mvar: Floats) -> None:
        self.admittance = self._own - diags_array(1j * mvar / self.data.grid.base_mva)

    def sent_mva(self, at: Profile) -> Phasors:
        return self.data.grid.base_mva * at.voltage_pu * np.conj(self.admittance @ at.voltage_pu)

    def reactive_range_mvar(self) -> tuple[Floats, Floats]:
        rule = self.regulation
        low, high = np.where(rule.regulates, [rule.min_mvar, rule.max_mvar], 0) + rule.held_mvar
        return low[self.buses], high[self.buses]

    def sensitivity(self, at: Profile, share: Floats, weights: Phasors) -> Phasors:
        n = len(self.buses)
        pq = np.flatnonzero(~self.regulation.regulates[self.buses] | (at.at_limit != 0))
        try:
            factors = splu(self._jacobian(at.voltage_pu, share / share.sum(), pq))
        except RuntimeError:  # singular
            return np.zeros(n, complex)
        solved = factors.solve(np.r_[0, weights.real[1:], weights.imag[pq]], "T")
        effect = solved[:n].astype(complex)
        effect[pq] += 1j * solved[n:]
        return effect

    def _search(
        self,
        start: Profile,
        power_mva: Phasors,
        share: Floats,
        hasty: bool,
        polish: bool = True,
        holding: bool = False,
    ) -> Profile:
        """Solve, hold and free buses, and solve again until nothing changes.

        If ``hasty``, the limits are first sought with rough solutions, and then polished. If
        ``holding``, no bus is freed and a reference bus is held last, as in MATPOWER.
        """
        base, rule, buses = self.data.grid.base_mva, self.regulation, self.buses
        regulates, power = rule.regulates[buses], (power_mva + 1j * rule.held_mvar[buses]) / base
        rough, is_local = hasty, self.options.is_local
        voltage, share = np.where(start.voltage_pu == 0, 1, start.voltage_pu), share / share.sum()
        side = np.sign(start.at_limit) * regulates
        if self._all_held(side):  # only units that are all at Qmin may leave none regulating
            side[side > 0] = 0
        tried = set() if is_local else {side.tobytes()}
        for _ in range(self.options.max_passes):
            try:
                voltage = self._solve_held(voltage, power, share, side, hasty, rough)
            except NoSolution as failure:
                failure.at_limit = side
                raise
            is_pv = regulates & (side == 0)
            over, under, needless = self._margins(voltage, power, side)
            margin = max(self.options.limit_tolerance_pu, ROUGH_MARGIN_PU * rough)
            above, below = is_pv & (over > margin), is_pv & (under > margin)
            freed = (np.abs(side) == 1) & (needless > margin)
            if holding:
                wrong, freed = freed, np.zeros_like(freed)
                if (others := (above | below) & ~self.data.is_reference[buses]).any():
                    above, below = above & others, below & others
            if not (asking := above | below | freed).any():
                if not (rough and polish):
                    return Profile(voltage, np.where(wrong, 2 * side, side) if holding else side)
                rough, tried = False, set()
                continue
            new = side.copy()
            new[above], new[below], new[freed] = 1, -1, 0
            if self._all_held(new):
                stays = 1 if over[above].sum() < under[below].sum() else -1
                new[(new == stays) & is_pv] = 0
                if is_local and not holding and self._all_held(new):
                    new[new == stays] = 0
                if self._all_held(new):
                    if not (rough and polish):
                        return Profile(voltage, side, -stays)
                    rough, tried = False, set()
                    continue
            cycles = new.tobytes() in tried
            side = _holding_the_cycle(side, new) if cycles else new
            if cycles and (not is_local or self._all_held(side)):
                break
            tried.add(side.tobytes())
        reason = "generators keep reaching and leaving their reactive limits at"
        raise NoSolution(reason, 1.0 * asking, side)

    def _all_held(self, side: Array) -> bool:
        return bool(side[self.regulation.regulates[self.buses]].all())

    def _solve_held(
        self, voltage: Phasors, power: Phasors, share: Floats, side: Array, hasty: bool, rough: bool
    ) -> Phasors:
        """With the buses held that ``side`` says. It may hold more, and write that there."""
        rule, buses = self.regulation, self.buses
        is_pv = rule.regulates[buses] & (side == 0)
        voltage = np.where(is_pv, rule.set_point_pu[buses] * voltage / np.abs(voltage), voltage)
        held = np.select([side > 0, side < 0], [rule.max_mvar[buses], rule.min_mvar[buses]])
        power = power + 1j * (held / self.data.grid.base_mva)
        return self._newton(voltage, power, share, is_pv, hasty, rough)

    def _margins(
        self, voltage: Phasors, power: Phasors, side: Array
    ) -> tuple[Floats, Floats, Floats]:
        """How far each bus is over Qmax, under Qmin, and held although it need not be."""
        base, rule, buses = self.data.grid.base_mva, self.regulation, self.buses
        made = (voltage * np.conj(self.admittance @ voltage) - power).imag
        needless = side * (np.abs(voltage) - rule.set_point_pu[buses])
        return made - rule.max_mvar[buses] / base, rule.min_mvar[buses] / base - made, needless

    def _newton(
        self,
        voltage: Phasors,
        power: Phasors,
        share: Floats,
        is_pv: Bools,
        hasty: bool,
        rough: bool,
    ) -> Phasors:
        """Solve ``V conj(Y V) = power + slack * share``, but for Q where ``is_pv``.

        If ``hasty``, it has failed once any step but the first raises the mismatch.
        """
        n, y, pq = len(voltage), self.admittance, np.flatnonzero(~is_pv)
        tolerance = np.maximum(self.options.tolerance_pu, self.data.rounding_pu[self.buses])
        slack, closest, previous = 0.0, np.full(n, np.inf), np.inf
        with np.errstate(all="ignore"):  # a diverging iteration overflows
            for iteration in range(self.options.max_iterations + 1):
                miss = power + slack * share - voltage * np.conj(y @ voltage)
                size = np.maximum(np.abs(miss.real), np.abs(miss.imag) * ~is_pv)
                if (size < tolerance).all():
                    return voltage
                closest = size if size.max() < closest.max() else closest
                if iteration == self.options.max_iterations or not np.isfinite(size).all():
                    break
                missing = np.r_[miss.real, miss.imag[pq]]
                if hasty and iteration > 1 and missing @ missing > max(previous, NOISE):
                    break
                previous = missing @ missing
                try:
                    step = splu(self._jacobian(voltage, share, pq)).solve(missing)
                except RuntimeError:  # singular
                    break
                slack += step[0]
                voltage = voltage * np.exp(1j * np.r_[0, step[1:n]])
                voltage[pq] *= 1 + step[n:]
                is_short = np.ptp(np.r_[0, step[1:n]]) < ROUGH_TURN
                if rough and is_short and (np.abs(step[n:]) < ROUGH_RISE).all():
                    return voltage
        raise NoSolution("Newton's method does not converge, with the largest mismatch at", closest)

    def _jacobian(self, voltage: Phasors, share: Floats, pq: Ints) -> csc_array:
        """Of every P and of Q at ``pq``: by the slack, every angle but the first, and log|V|."""
        y = self.admittance
        flowing = diags_array(voltage * np.conj(y @ voltage))
        terms = diags_array(voltage) @ (y @ diags_array(voltage)).conj()
        by_angle, by_magnitude = (1j * (flowing - terms))[:, 1:], (flowing + terms)[:, pq]
        return block_array(
            [
                [csr_array(-share[:, None]), by_angle.real, by_magnitude.real],
                [None, by_angle[pq].imag, by_magnitude[pq].imag],
            ],
            format="csc",
        )


def _holding_the_cycle(side: Array, new: Array) -> Array:
    """Each bus that changes is held for good, at the limit that it leaves or reaches."""
    return np.where(new != side, 2 * (side + new), side)
