"""One island's power flow, plainly: polar Newton, inside a search for the reactive limits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from simulator.arrays import Bools, Floats, Ints
from simulator.flow.ac.data import AcData, Phasors, Regulation
from simulator.flow.ac.options import AcOptions


class NoSolution(Exception):
    """Why not, and a badness for each of the island's buses that is positive at those to blame."""

    def __init__(self, reason: str, badness: Floats) -> None:
        super().__init__(reason)
        self.reason, self.badness = reason, badness


class Solution(NamedTuple):
    """By the island's buses."""

    voltage_pu: Phasors
    """The first bus has the angle 0."""
    slack_mw: Floats
    """Made beyond the given injection."""
    generation_mvar: Floats
    """Made by all generators."""
    at_limit: Ints
    """1 where held at Qmax, -1 at Qmin, else 0."""


@dataclass(frozen=True, eq=False)
class Island:
    """Connected ``buses``, of which at least one regulates."""

    data: AcData
    options: AcOptions
    buses: Ints
    admittance: csr_array
    """Among its own buses."""
    regulation: Regulation

    def solve(self, start: Phasors, power_mva: Phasors, share: Floats, floor: Floats) -> Solution:
        """Voltages between ``floor`` and the highest allowed, or else NoSolution.

        ``power_mva`` is what each bus injects, apart from its generators' reactive power. Whatever
        active power is missing is made in proportion to ``share``.
        """
        base, rule, buses = self.data.grid.base_mva, self.regulation, self.buses
        regulates, set_point = rule.regulates[buses], rule.set_point_pu[buses]
        low, high = rule.min_mvar[buses] / base, rule.max_mvar[buses] / base
        power, margin = (
            (power_mva + 1j * rule.held_mvar[buses]) / base,
            self.options.limit_tolerance_pu,
        )
        voltage, side = np.where(start == 0, 1, start), np.zeros(len(buses), np.int8)
        tried = {side.tobytes()}
        for _ in range(self.options.max_passes):
            is_pv = regulates & (side == 0)
            voltage = np.where(is_pv, set_point * voltage / np.abs(voltage), voltage)
            held = np.select([side > 0, side < 0], [high, low])
            voltage = self._newton(voltage, power + 1j * held, share / share.sum(), is_pv)
            made = voltage * np.conj(self.admittance @ voltage) - power
            over, under = made.imag - high, low - made.imag
            above, below = is_pv & (over > margin), is_pv & (under > margin)
            freed = side * (np.abs(voltage) - set_point) > margin
            if not (above | below | freed).any():
                break
            side[above], side[below], side[freed] = 1, -1, 0
            if side[regulates].all():
                side[above if over[above].sum() < under[below].sum() else below] = 0
            if side[regulates].all():
                excess = np.where(above | below, np.maximum(over, under), 0)
                raise NoSolution("every generator reaches a reactive limit, last at", excess)
            if side.tobytes() in tried:
                raise NoSolution(_UNSETTLED, 1.0 * (above | below | freed))
            tried.add(side.tobytes())
        else:
            raise NoSolution(_UNSETTLED, 1.0 * (above | below | freed))
        outside = np.maximum(floor - np.abs(voltage), np.abs(voltage) - self.options.max_voltage_pu)
        if (outside > 0).any():
            worst = abs(voltage[outside.argmax()])
            raise NoSolution(f"voltages are out of bounds, as far as {worst:.3f} pu, at", outside)
        return Solution(
            voltage * abs(voltage[0]) / voltage[0],
            base * made.real.sum() * share / share.sum(),
            base * made.imag * regulates + rule.held_mvar[buses],
            side,
        )

    def _newton(self, voltage: Phasors, power: Phasors, share: Floats, is_pv: Bools) -> Phasors:
        """Solve ``V conj(Y V) = power + slack * share``, but for Q where ``is_pv``.

        The unknowns are the slack, every angle but the first, and the other buses' magnitudes.
        """
        n, y, pq = len(voltage), self.admittance, np.flatnonzero(~is_pv)
        tolerance = np.maximum(self.options.tolerance_pu, self.data.rounding_pu[self.buses])
        slack, closest = 0.0, np.full(n, np.inf)
        with np.errstate(all="ignore"):  # a diverging iteration overflows
            for iteration in range(self.options.max_iterations + 1):
                flowing = voltage * np.conj(y @ voltage)
                miss = power + slack * share - flowing
                size = np.maximum(np.abs(miss.real), np.abs(miss.imag) * ~is_pv)
                if (size < tolerance).all():
                    return voltage
                closest = size if size.max() < closest.max() else closest
                if iteration == self.options.max_iterations or not np.isfinite(size).all():
                    break
                terms = diags_array(voltage) @ (y @ diags_array(voltage)).conj()
                by_angle = (1j * (diags_array(flowing) - terms))[:, 1:]
                by_magnitude = (diags_array(flowing) + terms)[:, pq]
                jacobian = block_array(
                    [
                        [csr_array(-share[:, None]), by_angle.real, by_magnitude.real],
                        [None, by_angle[pq].imag, by_magnitude[pq].imag],
                    ],
                    format="csc",
                )
                try:
                    step = splu(jacobian).solve(np.r_[miss.real, miss.imag[pq]])
                except RuntimeError:  # singular
                    break
                slack += step[0]
                voltage = voltage * np.exp(1j * np.r_[0, step[1:n]])
                voltage[pq] *= 1 + step[n:]
        raise NoSolution("Newton's method does not converge, with the largest mismatch at", closest)


_UNSETTLED = "generators keep reaching and leaving their reactive limits at"
