"""The arrays of the lanes beside their Layout, each declared once."""

from typing import NamedTuple

from simulator.arrays import Bools, Floats, Ints


class Fixed(NamedTuple):
    """What one model keeps for all of its cascades. A *stock* is a bus's own supply or demand."""

    supply: Ints
    demand: Ints
    """These two are by column: its stock's offset in the buffer, or ZERO."""
    customers: Floats
    """By column: the share of its demand stock that is customers'. Each onset sets it."""
    limit: Floats
    """By slot: an angle across it up to which no relay looks at it."""
    level: Floats
    capacity: Floats
    """These two are by slot, in MW: where it is overloaded, and what loadings are relative to."""
    stock_column: Ints
    """By stock, supply first: its column. Stocks lie in this order, from ``first_stock`` on."""
    first_stock: int
    n_supplies: int
    unit_start: Ints
    """By supply stock: its first unit. Units are sorted by stock here."""
    unit_stock: Ints
    unit_min: Floats
    unit_max: Floats
    unit_share: Floats
    """These four are by unit."""
    generator_unit: Ints
    """By generator; -1 if it draws power or is netted: its outage is left to the engine."""
    participates: bool
    ones: Floats
    """By byte: a value that is 1 in the lanes of its bits, and else 0."""


class Origin(NamedTuple):
    """An Onset in the lanes' order."""

    closed: Ints
    held: Ints
    """These two are by slot: all bits, or none."""
    stock: Floats
    """By stock, in MW."""
    unit_mw: Floats
    unit_on: Bools
    exposing: Ints
    """A list of slots."""
    islands: int
    """The number of roots."""
    island: Ints
    importance: Floats
    """These two are by stock, and only for consequences: its island, and its part in the claim
    to be the main one."""


class Work(NamedTuple):
    """What the lanes change as they run."""

    values: Floats
    """The buffer."""
    closed: Ints
    """By slot: a bit for each lane in which it is closed."""
    held: Ints
    """By slot: a bit for each lane in which a policy holds it open and no set has struck it."""
    hot: Ints
    """A list, from the backward sweep: ``256 * slot + bits``, for lanes that pass its limit."""
    label: Floats
    """By column and lane: the root of its island, where ``label_islands`` has set it."""
    sums: Floats
    """By lane, from the sweeps: the number of roots, and then the customers' demand."""
    unit_mw: Floats
    unit_on: Bools
    """These two are by lane and unit. Outputs hold only ratios within a bus between rounds."""
    failed: Ints
    """By lane, a list of slots: those that have failed, if hidden failures need to know."""
    need: Floats
    """Shape (3, columns), by root, for one lane: the MW to share out, twice, and the shares."""
    unit_list: Ints
    apart: Ints
    """By lane and stock: the bits of ``lane_kernels``, for consequences."""
