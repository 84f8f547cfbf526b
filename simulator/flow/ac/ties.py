"""The base case's flows on every line: also on ties, and on the lines that those short."""

import numpy as np

from simulator.arrays import Floats, Ints, ratio, sum_by
from simulator.flow.ac.base import AcBase, slack_generator
from simulator.flow.ac.data import BS, GS, Phasors, sum_phasors
from simulator.flow.ac.devices import varying_mva
from simulator.flow.ac.plants import ReactiveUnits
from simulator.flow.direct import Angles
from simulator.grid.network import Network


def line_table(base: AcBase) -> dict[str, Floats]:
    """Flows at the from end, the loss, and the voltages at both ends."""
    grid, (sent, received) = base.data.grid, flows_with_ties(base)
    columns = {"flow_mw": sent.real, "flow_mvar": sent.imag, "loss_mw": (sent + received).real}
    for end, buses in (("from", grid.lines.from_bus), ("to", grid.lines.to_bus)):
        voltage = base.state.voltage_pu[grid.node[buses]]
        columns[f"{end}_voltage_pu"] = np.abs(voltage)
        columns[f"{end}_angle_deg"] = np.angle(voltage, deg=True)
    return {name: values + 0.0 for name, values in columns.items()}  # no -0.0


def flows_with_ties(base: AcBase) -> tuple[Phasors, Phasors]:
    """P + jQ into each line, at its from and its to end.

    Ties carry what Kirchhoff's current law leaves at each bus. That does not fix the flow around a
    loop of ties, which is shared as if they had equal reactances.
    """
    data, grid, voltage = base.data, base.data.grid, base.state.voltage_pu
    lines, links, n = grid.lines, grid.links, grid.n_buses
    sent, received = data.end_flows_mva(voltage, np.arange(grid.n_lines))
    alive = voltage[grid.node] != 0
    closed = grid.ties & (lines.from_bus != lines.to_bus) & alive[lines.from_bus]
    if not closed.any():
        return sent, received
    assert grid.ac is not None
    shunt = (grid.ac["bus"][:, GS] - 1j * grid.ac["bus"][:, BS]) * np.abs(voltage[grid.node]) ** 2
    at, mvar = reactive_outputs(base)
    made = 1j * mvar
    made[: len(base.generator_mw)] += base.generator_mw
    for node in np.flatnonzero(base.absorbed_mw):
        units = np.flatnonzero(data.running & (data.generator_node == node))
        made[slack_generator(data, units)] -= base.absorbed_mw[node]
    left = sum_phasors(at, made, n) - data.load_mva - shunt
    left += varying_mva(grid, np.abs(voltage[grid.node]))
    left += sum_by(links.to_bus, links.injection_mw * base.link_on, n)
    left -= sum_by(links.from_bus, links.withdrawal_mw * base.link_on, n)
    left -= sum_phasors(lines.from_bus, sent, n) + sum_phasors(lines.to_bus, received, n)
    ones = np.ones(grid.n_lines)
    ties = Angles(Network(lines.from_bus, lines.to_bus, ones, 0 * ones, closed, np.ones(n, bool)))
    through = ties.flow(left.real) + 1j * ties.flow(left.imag)
    return sent + through, received - through


def reactive_outputs(base: AcBase) -> tuple[Ints, Floats]:
    """The bus and the reactive output of each of the ``ReactiveUnits``. Those that regulate from
    one node stand at the same fraction of their ranges, or make equal shares if one is infinite."""
    data, every = base.data, ReactiveUnits.of(base.data, base.link_on)
    island = data.grid.network.islands()[1]
    rule = every.plants(data.running, base.link_on, island, base.options.q_limits)
    size = np.abs(base.state.voltage_pu)[every.node]
    units = np.flatnonzero(rule.unit_regulates & (size > 0))
    at, output = every.node[units], rule.unit_mvar * (size > 0)
    scale = size[units] ** every.exponent[units]
    bounded = np.isfinite(rule.max_mvar - rule.min_mvar)[at]
    low = np.where(bounded, every.min_mvar[units] * scale, 0)
    width = np.where(bounded, every.max_mvar[units] * scale - low, 1)
    above = (base.state.generation_mvar - rule.held_mvar)[at] - sum_by(at, low)[at]
    output[units] = low + above * ratio(width, sum_by(at, width)[at])
    return every.bus, output
