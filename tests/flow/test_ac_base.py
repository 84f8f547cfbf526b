from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case30, ppoption, runopf

from simulator import load_grid
from simulator.errors import InputError
from simulator.flow.ac.base import solve_base
from simulator.flow.ac.data import AcData
from simulator.flow.ac.optimum import ac_optimum
from simulator.flow.ac.options import AcOptions
from simulator.flow.ac.ties import flows_with_ties
from simulator.readers.cases import case_files
from simulator.solvers.ac.solver import CompiledAcSolver
from tests.ac_checker import check_ac_state
from tests.ac_grids import ac_grid, edited, random_ac_grid
from tests.grids import random_grid

UNLIMITED = AcOptions(q_limits=False)

# MATPOWER 8.1's runpf: the losses, the lowest and highest voltage, and the sum of |S| at from ends.
FLOWS = {
    "case9": (4.641021, 0.99563086, 1.04000000, 661.41537),
    "case14": (13.393272, 1.01000000, 1.09000000, 693.25558),
    "case30": (2.443803, 0.96062371, 1.00000000, 434.69578),
    "case39": (43.641126, 0.98200000, 1.06360000, 13937.16269),
    "case57": (27.863752, 0.93593245, 1.05979746, 2213.83049),
    "case118": (132.862872, 0.94300000, 1.05000000, 10383.74761),
    "case300": (408.315582, 0.92879926, 1.07350000, 60545.97436),
    "case1354pegase": (1663.467495, 0.98190691, 1.10802800, 399529.95991),
    "case2383wp": (726.230361, 0.89378112, 1.06268620, 112837.23076),
    "case2869pegase": (2782.964939, 0.96393021, 1.14115900, 763617.80805),
}
# MATPOWER 8.1's runcpf: the largest factor on loads and outputs that has a solution.
NOSES = {
    "case9": 2.6412395,
    "case14": 4.0602527,
    "case30": 5.4788422,
    "case39": 2.1356984,
    "case57": 1.8920912,
    "case118": 3.1870998,
    "case300": 1.4293412,
    "case1354pegase": 1.5282266,
    "case2383wp": 1.8936937,
}


def matpower(case):
    """By its file: some of these names also stand for PYPOWER's older copies."""
    return load_grid(case_files("matpower")[case])


def feeder(load=(50, 10), limits=(-100, 100), x=0.1):
    return ac_grid([(1, 2, 0.01, x, 0)], [(0, 0), load], [(1, 50, *limits, 1)])


@pytest.mark.parametrize("case", FLOWS)
def test_flows_are_matpowers(case):
    state = solve_base(matpower(case), UNLIMITED).state
    losses, size = (state.from_mva + state.to_mva).real.sum(), np.abs(state.voltage_pu)
    assert (losses, size.min(), size.max()) == pytest.approx(FLOWS[case][:3], abs=1e-6)
    assert np.abs(state.from_mva).sum() == pytest.approx(FLOWS[case][3], abs=1e-5)


@pytest.mark.parametrize("case", NOSES)
def test_both_solvers_find_a_solution_just_below_matpowers_nose_and_none_above(case):
    data = AcData.of(matpower(case))
    solver = CompiledAcSolver(solve_base(data, UNLIMITED))

    def plainly(factor):
        scaled = replace(data, load_mva=factor * data.load_mva)
        return solve_base(scaled, UNLIMITED, factor * data.generator_mw)

    def compiled(factor):
        solver.reset()
        solver.state.demand_mw[:] *= factor
        solver.state.generation_mw[:] *= factor
        return solver.reflow()

    below = plainly(0.999 * NOSES[case])
    assert compiled(0.999 * NOSES[case])
    assert abs(solver.state.voltage_pu) == pytest.approx(abs(below.state.voltage_pu), abs=1e-7)
    assert not compiled(1.001 * NOSES[case])
    with pytest.raises(InputError, match="does not converge"):
        plainly(1.001 * NOSES[case])


@pytest.mark.parametrize("share_losses", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_base_case_of_an_awkward_grid_obeys_the_model(seed, share_losses):
    base = solve_base(random_ac_grid(seed), share_losses=share_losses)
    check_ac_state(base, base.state)
    moved = base.generator_mw != base.data.generator_mw
    assert len(set(base.data.generator_node[moved])) > 2 if share_losses else moved.any()
    again = solve_base(base.data, None, base.generator_mw)
    assert again.generator_mw == pytest.approx(base.generator_mw, abs=1e-5)


def test_the_checker_finds_a_wrong_voltage_and_a_broken_limit():
    base = solve_base(load_grid("case118"), UNLIMITED)
    check_ac_state(base, base.state)
    with pytest.raises(AssertionError):
        check_ac_state(replace(base, options=AcOptions()), base.state)
    state = base.state.copy()
    state.voltage_pu[2] *= 1 + 1e-6
    with pytest.raises(AssertionError):
        check_ac_state(base, state)


def test_ties_carry_what_very_short_lines_would():
    def with_reactance(x):
        def edit(bus, gen, branch):
            branch[[6, 13, 14], 2:4], branch[[6, 13, 14], 8] = (0, x), 0  # 4-5, 7-8 and 7-9

        return flows_with_ties(solve_base(edited(load_grid("case14"), edit), UNLIMITED))

    assert np.array(with_reactance(0)) == pytest.approx(np.array(with_reactance(1e-8)), abs=1e-3)


def test_a_reference_bus_that_must_absorb_power_has_it_as_demand():
    units = [(1, 10, -99, 99, 1), (2, 80, -99, 99, 1)]
    base = solve_base(ac_grid([(1, 2, 0, 0.1, 0)], [(0, 0), (50, 0)], units))
    assert base.generator_mw == pytest.approx([0, 80])
    assert base.absorbed_mw == pytest.approx([30, 0])
    assert base.state.demand_mw == pytest.approx([30, 50])


def test_an_island_without_a_generator_is_dead_and_its_link_stops(caplog):
    lines, loads = [(1, 2, 0, 0.1, 0), (3, 4, 0, 0.1, 0.1)], [(0, 0), (50, 5), (9, 1), (0, 2)]
    base = solve_base(ac_grid(lines, loads, [(1, 50, -99, 99, 1)], [(2, 3, 9, 9)]))
    check_ac_state(base, base.state)
    assert base.state.demand_mw.tolist() == [0, 50, 0, 0]
    assert not base.link_on.any()
    assert "reaches bus 3; their 9 MW of demand is not served" in caplog.text


def test_a_large_phase_shift_is_solved_from_flat_voltages():
    def shift(bus, gen, branch):
        branch[0, 9] = 150

    turned, plain = solve_base(edited(feeder(), shift)).state, solve_base(feeder()).state
    assert turned.from_mva == pytest.approx(plain.from_mva)


@pytest.mark.parametrize(
    ("grid", "said"),
    [
        (lambda: random_grid(0), "test has no AC data; read it from a full case"),
        (lambda: replace(feeder(), ac_lacks=("svc 3 is not modelled",)), "svc 3 .* use DC flow"),
        (lambda: feeder(load=(900, 10)), "not converge, .* at bus 2.*; check the data there"),
        (lambda: feeder(limits=(-1, 1)), "reactive limit, last at bus 1; .* q_limits: false"),
        (lambda: feeder(limits=(0, 0)), "no generator regulates .* island of bus 1"),
        (lambda: feeder(load=(0.1, -500), limits=(-999, 999)), "as far as 1.36. pu, at bus 2"),
        (lambda: feeder(load=(50, np.nan)), "bus 2: the reactive load is nan; give a finite"),
        (lambda: feeder(limits=(np.nan, 1)), r"generator 1 \(bus 1\): Qmin is nan"),
    ],
)
def test_a_grid_without_an_ac_base_case_is_refused_with_a_remedy(grid, said):
    with pytest.raises(InputError, match=said):
        solve_base(grid())


@pytest.mark.filterwarnings("ignore")
def test_the_base_case_at_the_ac_optimum_is_pypowers_optimum():
    theirs = runopf(case30(), ppoption(VERBOSE=0, OUT_ALL=0))
    data, cost = ac_optimum(AcData.of(load_grid(case30())))
    base = solve_base(data)
    assert cost == pytest.approx(theirs["f"])
    assert base.state.from_mva == pytest.approx(theirs["branch"][:, 13:15] @ [1, 1j], abs=1e-3)


def test_the_ac_optimum_takes_ties_islands_and_links():
    grid = random_ac_grid(1)
    bus, units = grid.ac["bus"].copy(), grid.generators
    bus[:, 11:13] = 1.1, 0.9
    cost = np.array([[2, 0, 0, 3, 0.1, 10 + unit, 0] for unit in range(len(units.bus))])
    grid = replace(grid, ac=grid.ac | {"bus": bus}, generators=replace(units, cost=cost))
    data, _ = ac_optimum(AcData.of(grid))
    base = solve_base(data)
    check_ac_state(base, base.state)
    assert base.generator_mw == pytest.approx(data.generator_mw, abs=1e-2)
