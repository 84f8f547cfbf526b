"""The running state of an AC cascade."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array, Bools, Floats, Ints
from simulator.flow.ac.data import AcData, Phasors
from simulator.flow.ac.newton import Solution


@dataclass(frozen=True, eq=False)
class AcState:
    """All that a cascade changes. Write into the arrays: a solver shares their memory.

    They are by node unless they say otherwise.
    """

    # What the caller sets.
    closed: Bools
    """By line. Only lines that are closed in ``grid.network`` may be. Over-voltage opens some."""
    generator_on: Bools
    """By generator. Only running ones may be."""
    supply_mw: Floats
    """Net of losses. Settling lowers it in a collapse."""
    demand_mw: Floats
    """Settling lowers it in a collapse, and by shedding."""
    link_mw: Floats
    """What HVDC links bring."""
    link_on: Bools
    """By link. Its converters stop with it."""
    initial_demand_mw: Floats
    """What a step of under-voltage shedding is a share of."""

    # What settling finds.
    lone_mvar: Floats
    """The reactive load of buses that had no demand in the base case. It follows the total demand
    of its island, except through under-voltage shedding."""
    voltage_pu: Phasors
    """0 at a dead bus. Angles mean something only within an island."""
    generation_mw: Floats
    """Supply with its share of the losses."""
    generation_mvar: Floats
    """With that of the compensators."""
    at_limit: Array
    """1 where the generators are held at Qmax, -1 at Qmin, else 0. Twice that where they are held
    whatever the voltage, because the search for the limits cycled or failed."""
    capacitor_on: Bools
    """False once over-voltage has tripped it."""
    from_mva: Phasors
    """By line: P + jQ into it at its from end."""
    to_mva: Phasors
    """By line: P + jQ into it at its to end."""
    apparent_mva: Floats
    """By line, at the more loaded end."""
    collapse_mw: Floats
    """Demand lost so far for want of a solution, or of a bus that regulates."""
    shed_mw: Floats
    """Demand shed so far for under-voltage."""

    # What the caller had set when each island was last solved: a difference marks a change.
    solved_closed: Bools
    solved_generator_on: Bools
    solved_link_on: Bools
    solved_mw: Floats
    """Shape (buses, 3): supply, demand and links. The supply is NaN where a bus has just shed."""

    @classmethod
    def dead(cls, data: AcData) -> "AcState":
        """The intact grid, with no power anywhere."""
        n, m, closed = data.grid.n_buses, data.grid.n_lines, data.grid.network.closed
        return cls(
            closed=closed.copy(),
            generator_on=data.running.copy(),
            supply_mw=np.zeros(n),
            demand_mw=np.zeros(n),
            link_mw=np.zeros(n),
            link_on=np.zeros_like(data.grid.links.in_service),
            initial_demand_mw=np.zeros(n),
            lone_mvar=np.zeros(n),
            voltage_pu=np.zeros(n, complex),
            generation_mw=np.zeros(n),
            generation_mvar=np.zeros(n),
            at_limit=np.zeros(n, np.int8),
            capacitor_on=np.ones(n, np.bool_),
            from_mva=np.zeros(m, complex),
            to_mva=np.zeros(m, complex),
            apparent_mva=np.zeros(m),
            collapse_mw=np.zeros(n),
            shed_mw=np.zeros(n),
            solved_closed=closed.copy(),
            solved_generator_on=data.running.copy(),
            solved_link_on=np.zeros_like(data.grid.links.in_service),
            solved_mw=np.zeros((n, 3)),
        )

    def copy(self) -> "AcState":
        return AcState(**{name: array.copy() for name, array in vars(self).items()})

    def copy_from(self, other: "AcState") -> None:
        theirs = vars(other)
        for name, array in vars(self).items():
            array[...] = theirs[name]

    def powers_mw(self) -> Floats:
        return np.c_[self.supply_mw, self.demand_mw, self.link_mw]

    def record(self, data: AcData, buses: Ints, given_mw: Floats, found: Solution | None) -> None:
        """Take an island's solution, in which its buses supplied ``given_mw`` and the slack."""
        voltage, slack, reactive, at_limit = found or (0, 0, 0, 0)
        self.voltage_pu[buses], self.at_limit[buses] = voltage, at_limit
        self.generation_mw[buses], self.generation_mvar[buses] = given_mw + slack, reactive
        network = data.grid.network
        lines = np.flatnonzero(np.isin(network.tail, buses) | np.isin(network.head, buses))
        ends = np.array(data.end_flows_mva(self.voltage_pu, lines)) * self.closed[lines]
        self.from_mva[lines], self.to_mva[lines] = ends
        self.apparent_mva[lines] = np.abs(ends).max(axis=0)
        self.solved_mw[buses] = self.powers_mw()[buses]
