"""Whether an AC state obeys the model, worked out from the file's matrices and the circuit.

It shares no code with the solvers, and forms no admittance matrix.
"""

import networkx as nx
import numpy as np

MVA = 1e-5


def check_ac_state(base, state):
    """Assert the power-flow equations, reactive limits, balance and voltages of a settled state."""
    grid, options, v = base.data.grid, base.options, state.voltage_pu
    bus, gen, node, size = grid.ac["bus"], grid.ac["gen"], grid.node, np.abs(state.voltage_pu)

    def by_node(at, values):
        total = np.zeros(grid.n_buses, np.result_type(values, float))
        np.add.at(total, node[at], values)
        return total

    start, end = grid.lines.from_bus, grid.lines.to_bus
    inside = grid.energized & (node[start] == node[end])
    sent, received = (flow * (state.closed | inside) for flow in _end_flows(grid, v[node]))
    np.testing.assert_allclose(state.from_mva, sent * state.closed, atol=MVA)
    np.testing.assert_allclose(state.to_mva, received * state.closed, atol=MVA)
    apparent = np.maximum(abs(sent), abs(received)) * state.closed
    np.testing.assert_allclose(state.apparent_mva, apparent, atol=MVA)

    every, full = np.arange(grid.n_buses), base.state.demand_mw
    served = np.divide(state.demand_mw, full, out=np.zeros(len(full)), where=full > 0)
    reactive = by_node(every, bus[:, 3] * (bus[:, 2] > 0)) * served + state.lone_mvar
    susceptance = np.where(state.capacitor_on[node], bus[:, 5], np.minimum(bus[:, 5], 0))
    shunts = by_node(every, (bus[:, 4] - 1j * susceptance) * grid.buses.in_service) * size**2
    made = state.generation_mw + 1j * state.generation_mvar + state.link_mw
    taken = state.demand_mw + 1j * reactive + shunts + by_node(start, sent) + by_node(end, received)
    np.testing.assert_allclose(made, taken, atol=MVA, rtol=0)

    for k in np.flatnonzero(size > 0):
        units = np.flatnonzero(state.generator_on & (node[grid.generators.bus] == k))
        able = [unit for unit in units if bus[grid.generators.bus[unit], 1] in (2, 3)]
        high, low = gen[able, 3:5].sum(axis=0) if options.q_limits else (np.inf, -np.inf)
        if not able or high <= low:
            assert abs(state.generation_mvar[k] - base.data.generator_mvar[units].sum()) < MVA
            continue
        q = state.generation_mvar[k] - base.data.generator_mvar[np.setdiff1d(units, able)].sum()
        above = size[k] - base.data.set_point_pu[able[0]]
        margin = options.limit_tolerance_pu * grid.base_mva + MVA
        assert low - margin <= q <= high + margin
        if abs(state.at_limit[k]) == 2:  # it cycled, and is held whatever its voltage
            assert options.collapse == "local"
            assert abs(q - (high if state.at_limit[k] > 0 else low)) < MVA
            continue
        assert above <= options.limit_tolerance_pu or abs(q - low) < MVA
        assert above >= -options.limit_tolerance_pu or abs(q - high) < MVA

    graph = nx.empty_graph(grid.n_buses)
    graph.add_edges_from(zip(node[start[state.closed]], node[end[state.closed]], strict=True))
    for island in map(list, nx.connected_components(graph)):
        supply, demand = state.supply_mw[island], state.demand_mw[island]
        assert abs(supply.sum() + state.link_mw[island].sum() - demand.sum()) < MVA
        if not size[island].all():
            assert not (size[island].any() or supply.any() or demand.any())
            continue
        gross = state.generation_mw[island]
        np.testing.assert_allclose(gross, supply * gross.sum() / supply.sum(), atol=MVA)
        was = np.abs(base.state.voltage_pu[island])
        floor = np.minimum(options.min_voltage_pu, was - options.min_voltage_drop_pu)
        assert ((floor <= size[island]) & (size[island] <= options.max_voltage_pu)).all()
        low = size[island] < np.minimum(options.shed_voltage_pu, was - options.shed_drop_pu)
        assert not demand[low].any()


def _end_flows(grid, voltage):
    """An ideal transformer at the from end, then a pi circuit. A tie has only its shunts."""
    r, x, b, tap, shift = grid.ac["branch"][:, [2, 3, 4, 8, 9]].T
    x = grid.ac.get("reactance", x)
    extra = grid.ac.get("branch_shunt", np.zeros((len(r), 4)))
    near, far = voltage[grid.lines.from_bus], voltage[grid.lines.to_bus]
    behind = near / np.where(tap == 0, 1, tap) * np.exp(-1j * np.deg2rad(shift))
    current = np.divide(behind - far, r + 1j * x, out=np.zeros(len(r), complex), where=x != 0)
    sent = behind * np.conj(current + 0.5j * b * behind)
    received = far * np.conj(0.5j * b * far - current)
    sent += (extra[:, 0] - 1j * extra[:, 1]) * abs(near) ** 2
    received += (extra[:, 2] - 1j * extra[:, 3]) * abs(far) ** 2
    return sent * grid.base_mva, received * grid.base_mva
