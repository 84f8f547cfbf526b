import h5py
import numpy as np
import pytest
from scipy.io import savemat

from simulator.errors import InputError
from simulator.readers.load import load_grid
from tests.readers.awkward import flows, m_text, ppc, pypower_flows, write
from tests.readers.owners import INPUTS

LAST_LINE = m_text().count("\n")


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: load_grid(write(tmp_path / "my case.m", text), **options)


@pytest.mark.parametrize(
    ("statements", "table", "where", "value"),
    [
        ("mpc.branch(3, 11) = 0;", "branch", np.s_[2, 10], 0),
        ("define_constants;\nmpc.branch([1 3], BR_STATUS) = 0", "branch", np.s_[[0, 2], 10], 0),
        ("[~, ~, ~, ~, ~, ~, PD] = idx_bus; mpc.bus(end, PD) = 7;", "bus", np.s_[-1, 2], 7),
        ("mpc.bus(2:3, 3) = mpc.bus(2:3, 3) * 1.5 + [1; 2];", "bus", np.s_[1:3, 2], [31, 137]),
        ("mpc.bus(mpc.bus(:, 1) == 30, 3) = -2^2;", "bus", np.s_[5, 2], -4),
        ("k = find(mpc.bus(:,3) > 99 & ...\n 1); mpc.bus(k,3) = 1;", "bus", np.s_[4:6, 2], 1),
        ("mpc.gen(1, 2:4) = [1 -2 5 - 3];", "gen", np.s_[0, 1:4], [1, -2, 2]),
        ("mpc.gen(:, 2) = [1 2 3]' ./ 2^-1;", "gen", np.s_[:, 1], [2, 4, 6]),
        ("if 0\n mpc = f(mpc);\nelseif 1, mpc.gen(1,2) = 5; else\n x\nend", "gen", np.s_[0, 1], 5),
        ("%{\nmpc.gen(1,2) = 9;\n%}\n% mpc.gen(1,2) = 8;", "gen", np.s_[0, 1], 150),
        ("return\nmpc.gen(1,2) = 9;", "gen", np.s_[0, 1], 150),
        ("mpc.note = datestr(now); mpc.names = {'a}%', 'it''s'};", "gen", np.s_[0, 1], 150),
        ("old = mpc; mpc.gen(1,2) = 9; mpc = old;", "gen", np.s_[0, 1], 150),
    ],
)
def test_simple_statements_are_evaluated(read, statements, table, where, value):
    expected = ppc()[table]
    expected[where] = value
    got = read(m_text() + statements).ac[table]
    np.testing.assert_array_equal(got[:, : expected.shape[1]], expected)


def test_rows_can_be_deleted_and_added(read):
    grid = read(
        m_text() + "mpc.branch(1, :) = []; mpc.branch(end+1, :) = mpc.branch(1, :);\n"
        "mpc.branch = [mpc.branch; 1 31 0 .5 zeros(1, 6) 1 -360 360];"
    )
    assert grid.lines.reactance_pu[[0, -2, -1]].tolist() == [0.09, 0.09, 0.5]


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "[mpc.bus, mpc.gen] = scale_load(2, mpc.bus, mpc.gen);",
        "mpc.bus(:, 3) = rand(7, 1);",
        "mpc.bus(1, 3) *= 2;",
        "f = rand(1); mpc.bus(1, 3) = f;",
        "for i = 1:3, mpc.bus(i, 3) = 0; end",
        "my_changes",
        "said = evalc('my_changes');",
        "load changes.mat",
        "eval('mpc.bus(1, 3) = 0');",
        "mpc.('bus')(1, 3) = 0;",
        "mpc(1).bus(1, 3) = 5;",
        "mpc.bus(0, 3) = 1;",
        "mpc.bus(:, 3) = [1 2];",
        "mpc.bus(:, PD) = 0;",
        "mpc.bus = zeros(1e6, 1e6);",
        "mpc.bus(1, 3) = " + "(" * 500 + "1" + ")" * 500,
    ],
)
def test_other_statements_are_refused_by_line(read, statement):
    with pytest.raises(InputError, match=f"my case.m:{LAST_LINE + 1}: cannot read"):
        read(m_text() + statement)


def test_struct_may_have_any_name_and_the_base_may_be_a_fraction(read):
    assert read(m_text().replace("mpc", "s").replace("= 100;", "= 50/3;")).base_mva == 50 / 3


def test_version_1_file_is_read(read):
    text = m_text().replace("mpc =", "[baseMVA, bus, gen, branch] =").replace("mpc.", "")
    np.testing.assert_allclose(flows(read(text)), pypower_flows(ppc()))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_encoding_and_line_ends_do_not_matter(tmp_path, encoding):
    path = write(tmp_path / "a.m", ("% Zürich\n" + m_text()).replace("\n", "\r\n"), encoding)
    np.testing.assert_allclose(flows(path), pypower_flows(ppc()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\t90\t", "\tNaN\t", r"m:7: bus 5: the load is nan"),
        ("\t7\t1\t0", "\t5\t1\t0", r"m:8: bus row 4: bus 5 is already defined"),
        ("\t30\t31\t", "\t30\t32\t", r"m:26: branch row 8: no bus 32"),
        ("\t0.085\t", "\t0,085\t", r"m:26: .*14 values, where the others have 13"),
        ("\t0.04\t", "\t0\t", r"m:29: line 11 \(7-30\): it shifts the phase"),
        ("\t0.975\t", "\t-1\t", r"m:28: line 10 \(5-12\): the tap is -1"),
        ("mpc.gen =", "mpc.gens =", "no 'gen' is defined"),
    ],
)
def test_bad_value_is_refused_by_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(m_text().replace(old, new))


def test_file_cut_short_anywhere_is_refused(read):
    for length in range(0, m_text().rindex("]"), 7):
        with pytest.raises(InputError):
            read(m_text()[:length])


def test_hvdc_link_delivers_its_power_less_its_losses(read):
    text = m_text() + "mpc.dcline = [1 31 1 10 0 0 0 1 1 0 99 0 0 0 0 1 0.01];"
    assert read(text).links.injection_mw.tolist() == [8.9]
    assert len(read(text, hvdc="ignore").links.from_bus) == 0


def test_dc_grid_is_refused_unless_hvdc_is_ignored(read):
    text = m_text() + "mpc.busdc = [1 1 0];"
    with pytest.raises(InputError, match="set hvdc to ignore"):
        read(text)
    assert read(text, hvdc="ignore").n_lines == 11


def test_mat_files_of_each_layout_are_read(tmp_path):
    savemat(tmp_path / "struct.mat", {"results": ppc()}, do_compression=True)
    savemat(tmp_path / "loose.mat", ppc())
    with h5py.File(tmp_path / "hdf5.mat", "w", userblock_size=512) as file:
        for name in ("baseMVA", "bus", "gen", "branch"):
            file[f"mpc/{name}"] = np.atleast_2d(ppc()[name]).T
    for name in ("struct", "loose", "hdf5"):
        np.testing.assert_allclose(flows(tmp_path / f"{name}.mat"), pypower_flows(ppc()))


def test_mat_file_that_crashes_scipy_is_refused(tmp_path):
    savemat(path := tmp_path / "a.mat", {"bus": np.ones((1, 1))})
    data = bytearray(path.read_bytes())
    data[-16] = 0  # the type of the values
    path.write_bytes(data)
    with pytest.raises(InputError, match="not a readable MAT-file"):
        load_grid(path)


def test_mat_file_with_two_cases_or_cut_short_is_refused(tmp_path):
    savemat(path := tmp_path / "a.mat", {"summer": ppc(), "winter": ppc()})
    with pytest.raises(InputError, match="several cases"):
        load_grid(path)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="not a readable MAT-file"):
        load_grid(path)


@pytest.mark.parametrize(
    ("state", "status", "expected"),
    [(1, 1, [75, 0, 75, 15]), (0, 1, [70, 10, 80, 0]), (1, 0, [70, 10, 80, 0])],
)
def test_powermodels_switch_is_a_tie_after_the_branches(tmp_path, state, status, expected):
    text = (INPUTS / "matpower-switch-table.m").read_text()
    path = write(tmp_path / "a.m", text.replace("1 500 1;", f"{state} 500 {status};"))
    np.testing.assert_allclose(flows(path), expected)
    with pytest.raises(InputError, match="a.m:21: switch row 1: no bus 9"):
        load_grid(write(path, text.replace("2 3 0 0 1 500", "2 9 0 0 1 500")))


def test_dcsimseps_loads_are_read_with_their_factors(tmp_path):
    text = (INPUTS / "dcsimsep-loads.m").read_text()
    np.testing.assert_allclose(flows(INPUTS / "dcsimsep-loads.m"), [70, 10, 80])
    grid = load_grid(write(tmp_path / "a.m", text.replace("90 0 1 0 1", "90 0 0 1 0.5")))
    assert grid.buses.load_mw.tolist() == [0, 60, 45]
    assert grid.devices.loads.name == ("bus 3",)
    assert grid.devices.loads.impedance_mva.tolist() == [45]


@pytest.mark.parametrize("table", ["storage", "shunt", "pst"])
def test_other_tools_table_that_is_not_read_gets_a_notice(table):
    assert load_grid(ppc() | {table: [[1, 5, 0, 1, 0, 1]]}).notices[0].endswith(f": {table}")


def test_case_of_isolated_buses_is_refused_for_that():
    with pytest.raises(InputError, match="every bus is out of service"):
        load_grid(INPUTS / "all_isolated.m")


def test_converter_with_a_reactive_range_holds_its_bus_until_it_is_dropped():
    case = ppc() | {"dcline": [[1, 31, 1, 10, 10, 0, 0, 1, 1, 0, 99, -9, 9, 0, 0, 0, 0]]}
    units = load_grid(case).devices.compensators  # the far end has no range, and makes nothing
    assert (units.bus, units.set_point_pu, units.min_mvar, units.max_mvar) == ([0], [1], [-9], [9])
    assert not load_grid(case, hvdc="ignore").devices


def test_area_fed_only_by_hvdc_is_served(tmp_path):
    text = (INPUTS / "hvdc-fed-island.m").read_text()
    np.testing.assert_allclose(flows(INPUTS / "hvdc-fed-island.m"), [90, 40])
    backwards = write(tmp_path / "a.m", text.replace("2 3 1 40 40", "3 2 1 -40 -40"))
    np.testing.assert_allclose(flows(backwards), [90, 40])
