"""Whether an AC state obeys the model, worked out from the file's matrices and the circuit.

It shares no code with the solvers, and forms no admittance matrix.
"""

from collections import defaultdict
from types import SimpleNamespace

import networkx as nx
import numpy as np
from scipy.optimize import newton

MVA = 1e-5


def check_ac_state(base, state):
    """Assert the power-flow equations, reactive limits, balance and voltages of a settled state."""
    grid, options, v = base.data.grid, base.options, state.voltage_pu
    bus, node, size = grid.ac["bus"], grid.node, np.abs(state.voltage_pu)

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
    taken += _varying_loads(base, state) - _sources(grid, v)
    np.testing.assert_allclose(made, taken, atol=MVA, rtol=0)

    graph = nx.empty_graph(grid.n_buses)
    graph.add_edges_from(zip(node[start[state.closed]], node[end[state.closed]], strict=True))
    for island in map(list, nx.connected_components(graph)):
        supply, demand = state.supply_mw[island], state.demand_mw[island]
        assert abs(supply.sum() + state.link_mw[island].sum() - demand.sum()) < MVA
        if not size[island].all():
            assert not (size[island].any() or supply.any() or demand.any())
            continue
        _check_regulation(base, state, island)
        gross = state.generation_mw[island]
        np.testing.assert_allclose(gross, supply * gross.sum() / supply.sum(), atol=MVA)
        was = np.abs(base.state.voltage_pu[island])
        floor = np.minimum(options.min_voltage_pu, was - options.min_voltage_drop_pu)
        risen = (was + options.min_voltage_drop_pu) * (options.collapse == "local")
        ceiling = np.maximum(options.max_voltage_pu, risen)
        assert ((floor <= size[island]) & (size[island] <= ceiling)).all()
        low = size[island] < np.minimum(options.shed_voltage_pu, was - options.shed_drop_pu)
        assert not demand[low].any()


def _varying_loads(base, state):
    """What loads draw beyond their power at 1 per unit. Each is cut as the rest of its bus is."""
    grid, drawn = base.data.grid, np.zeros(len(state.voltage_pu), complex)
    loads = grid.devices.loads

    def left(name, k):
        whole = getattr(base.state, name)[k]
        return getattr(state, name)[k] / whole if whole else 1

    for bus, current, impedance in zip(
        loads.bus, loads.current_mva, loads.impedance_mva, strict=True
    ):
        k, mw = grid.node[bus], grid.ac["bus"][bus, 2]
        if v := abs(state.voltage_pu[k]):
            extra = current * (v - 1) + impedance * (v * v - 1)
            q = left("demand_mw" if mw > 0 else "lone_mvar", k)
            p = min(left("supply_mw", k), 1) if mw < 0 else q
            drawn[k] += complex(p * extra.real, q * extra.imag)
    return drawn


def _sources(grid, voltage):
    """What arrives from each inner bus, at the angle at which that makes no active power."""
    sources, brought = grid.devices.sources, np.zeros(len(voltage), complex)
    for row in np.flatnonzero(~sources.holds_terminal):
        k, z, e = grid.node[sources.bus[row]], sources.impedance_pu[row], sources.set_point_pu[row]
        if v := abs(voltage[k]):
            angle = newton(
                lambda a, e, v, z: ((e - v * np.exp(1j * a)) / z).real, 0, args=(e, v, z)
            )
            terminal = v * np.exp(1j * angle)
            brought[k] += grid.base_mva * terminal * np.conj((e - terminal) / z)
    return brought


def _units(base, state, island):
    """All that makes reactive power in the island, converters first."""
    data, grid, found = base.data, base.data.grid, []
    controls, others, sources = (
        vars(grid.devices)[k] for k in ("controls", "compensators", "sources")
    )

    def add(bus, mvar, low, high, own, held=None, set_point=None, share=np.nan, **rest):
        k = grid.node[bus]
        if held is None or grid.node[held] not in island:
            held, set_point = bus, own
        if k in island:
            values = {"k": k, "mvar": mvar, "low": low, "high": high, "held": grid.node[held]}
            values |= {"set_point": set_point, "share": share, "power": 0, "order": 1}
            found.append(SimpleNamespace(**values | {"is_generator": False} | rest))

    for unit in np.flatnonzero(state.generator_on):
        bus, (high, low) = grid.generators.bus[unit], grid.ac["gen"][unit, 3:5]
        own = data.set_point_pu[unit] if grid.ac["bus"][bus, 1] in (2, 3) else np.nan
        hold = [
            column[row]
            for row in np.flatnonzero(controls.generator == unit)
            for column in (controls.held_bus, controls.set_point_pu, controls.share)
        ]
        add(bus, data.generator_mvar[unit], low, high, own, *hold, is_generator=True, has_row=hold)
    for row, link in enumerate(others.link):
        if (
            link < 0
            or state.link_on[link]
            or (others.kind[row] == "vsc" and not base.link_on[link])
        ):
            columns = "bus mvar min_mvar max_mvar set_point_pu held_bus set_point_pu share"
            values = [getattr(others, column)[row] for column in columns.split()]
            add(*values, power=others.exponent[row], order=link < 0)
    for row in np.flatnonzero(sources.holds_terminal):
        add(sources.bus[row], 0, -np.inf, np.inf, sources.set_point_pu[row])
    return sorted(found, key=lambda unit: unit.order)


def _check_regulation(base, state, island):
    """Plants keep their limits, and hold their bus by their shares unless they are at one."""
    options, size, at, groups = base.options, np.abs(state.voltage_pu), {}, defaultdict(list)
    margin = options.limit_tolerance_pu * base.data.grid.base_mva + MVA
    units = _units(base, state, set(island))
    for unit in units:
        unit.holds = unit.set_point > 0
        unit.regulates = unit.holds and (unit.high > unit.low or unit.power > 0)
    for k in island:
        here = [unit for unit in units if unit.k == k]
        able = [unit for unit in here if unit.regulates]
        able = able or [unit for unit in here if unit.holds and not options.q_limits]
        rest = [unit for unit in here if not any(unit is other for other in able)]
        q = state.generation_mvar[k] - sum(u.low if able and u.holds else u.mvar for u in rest)
        if not able:
            assert abs(q) < MVA
            continue
        low, high = sum(np.array([u.low, u.high]) * size[k] ** u.power for u in able)
        low, high = (low, high) if options.q_limits else (-np.inf, np.inf)
        assert low - margin <= q <= high + margin
        if side := state.at_limit[k]:
            assert abs(q - (high if side > 0 else low)) < MVA
            assert abs(side) == 1 or options.collapse == "local"
        is_plain = all(unit.is_generator and not unit.has_row for unit in here if unit.holds)
        first = next(unit for unit in here if unit.holds) if is_plain else able[0]
        at[k] = SimpleNamespace(q=q, side=side, units=able, first=first)
    assert any(unit.is_generator for plant in at.values() for unit in plant.units)
    for unit in units:
        if unit.k in at and at[unit.k].first is unit:
            groups[unit.held].append(at[unit.k])

    for held, plants in groups.items():
        above = size[held] - plants[0].first.set_point
        every = [unit for plant in plants for unit in plant.units]
        for plant in plants:
            if not np.isnan([unit.share for unit in every]).any():
                plant.weight = sum(unit.share for unit in plant.units)
            elif all(1 <= unit.high - unit.low <= 1e4 for unit in every):
                plant.weight = sum(unit.high - unit.low for unit in plant.units)
            else:
                plant.weight = len(plant.units)
        free = [plant for plant in plants if not plant.side]
        assert not free or abs(above) < 1e-8
        for plant in plants:
            due = plant.weight * free[0].q / free[0].weight if free else np.nan
            if not plant.side:
                assert abs(plant.q - due) < MVA
            elif abs(plant.side) == 1 and free:  # at 2 it cycled, and is held whatever happens
                assert plant.side * (plant.q - due) <= margin
            elif abs(plant.side) == 1:
                assert plant.side * above <= options.limit_tolerance_pu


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
