"""One grid in every format. PYPOWER's solver gives the expected flows."""

import re

import networkx as nx
import numpy as np
import openpyxl
import powerio
import pytest
from scipy.io import savemat

import simulator
from simulator.errors import InputError
from simulator.readers.load import load_grid
from tests.readers.awkward import (
    BUSES,
    GENERATORS,
    LINES,
    flows,
    m_text,
    ppc,
    pypower_flows,
    tables,
    write,
    write_tables,
)
from tests.readers.owners import INPUTS, ac_flows

WRITTEN_BY_POWERIO = {
    "33.raw": "psse",
    "34.raw": "psse34",
    "35.raw": "psse35",
    "a.rawx": "psse-rawx",
    "a.xiidm": "xiidm",
    "a.jiidm": "jiidm",
    "cgmes": "cgmes",
    "a.uct": "ucte",
    "a.aux": "powerworld",
    "a.epc": "pslf",
    "powermodels.json": "powermodels-json",
    "egret.json": "egret-json",
    "surge.json": "surge-json",
    "pandapower.json": "pandapower-json",
    "pypsa": "pypsa-csv",
    "gridfm": "gridfm",
}
FORMATS = [*WRITTEN_BY_POWERIO, "a.m", "a.mat", "a.xlsx", "folder", "pair", "dict", "graph", "net"]


def cdf_text():
    """The IEEE Common Data Format, column for column. It has no way to list an open line."""
    output = {bus: mw for bus, mw, _ in GENERATORS}
    rows = [f"{' 01/01/30 made up':31}100.0  2030 W awkward", "BUS DATA FOLLOWS  7 ITEMS"]
    for bus, kind, mw, kv in BUSES:
        rows.append(
            f"{bus:4} {'Bus':12} {1:2}{1:3} {kind if kind > 1 else 0:2} {1:6.3f}{0:7.2f}{mw:9.2f}"
            f"{0:9.2f}{output.get(bus, 0):9.2f}{0:8.2f} {kv:7.1f} {1:6.3f}"
            f"{99:8.1f}{-99:8.1f}{0:8.4f}{0:8.4f} {0:4}"
        )
    rows += ["-999", "BRANCH DATA FOLLOWS  10 ITEMS"]
    for a, b, x, mw, tap, shift, on in LINES:
        rows += on * [
            f"{a:4} {b:4} {1:2}{1:2}  1 {int(tap > 0)}{0:10.5f}{x:11.5f}{0:10.5f}{mw:5} {0:5} "
            f"{0:5} {0:4} 0  {tap:6.3f} {shift:7.2f}{0:7.3f}{0:7.3f} {0:6.3f} {0:7.3f}{0:7.3f}"
        ]
    return "\n".join([*rows, "-999", "END OF DATA", ""])


def test_common_data_format_gives_the_same_flows_without_the_open_line(tmp_path):
    path = write(tmp_path / "ieee.txt", cdf_text())
    np.testing.assert_allclose(flows(path), np.delete(pypower_flows(ppc()), 4), atol=1e-8)


@pytest.mark.parametrize("token", ["psse", "powermodels-json", "xiidm"])
def test_hvdc_link_keeps_its_direction_and_power(tmp_path, token):
    text = m_text() + "mpc.dcline = [1 31 1 10 10 0 0 1 1 0 99 0 0 0 0 0 0];"
    powerio.emit(powerio.parse(source := write(tmp_path / "a.m", text)), token, tmp_path / "dc")
    np.testing.assert_allclose(np.sort(flows(tmp_path / "dc")), np.sort(flows(source)), atol=1e-6)


def written(name, folder):
    path = folder / name
    source = write(folder / "a.m", m_text())
    if name in WRITTEN_BY_POWERIO:
        powerio.emit(powerio.parse(source), WRITTEN_BY_POWERIO[name], path)
    elif name == "a.mat":
        savemat(path, {"mpc": ppc()})
    elif name == "a.xlsx":
        book = openpyxl.Workbook()
        for title, rows in tables().items():
            sheet = book.create_sheet(title.title())
            for row in rows:
                sheet.append(row)
        book.save(path)
    elif name in ("folder", "pair"):
        write_tables(path)
        if name == "pair":
            return {table: (path / f"{table}.csv").rename(path / table[0]) for table in tables()}
    elif name == "dict":
        return ppc()
    elif name == "graph":
        graph = nx.MultiDiGraph()
        (node_keys, *nodes), (edge_keys, *edges) = tables().values()
        for bus, *values in nodes:
            graph.add_node(bus, **dict(zip(node_keys[1:], values, strict=True)))
        for a, b, *values in edges:
            graph.add_edge(a, b, **dict(zip(edge_keys[2:], values, strict=True)))
        return graph
    elif name == "net":
        return pytest.importorskip("pandapower.converter.pypower").from_ppc(ppc())
    return path


def yields(grid, lines):
    capacity = {"kind": "safety_factor", "alpha": 1.2}
    return [
        simulator.simulate(grid, outage=[int(line) + 1], dispatch="file", capacity=capacity).yield_
        for line in lines
    ]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_flows_and_yields(tmp_path, name):
    grid, original = load_grid(written(name, tmp_path)), load_grid(ppc())
    # These list their lines in an order of their own. Every line here has its own reactance.
    order = np.arange(11)
    if name in ("a.xiidm", "a.jiidm", "graph"):
        order[np.argsort(original.lines.reactance_pu)] = np.argsort(grid.lines.reactance_pu)
    coarse = name == "a.uct"  # UCTE's columns hold few digits
    np.testing.assert_allclose(
        flows(grid)[order], pypower_flows(ppc()), atol=1e-2 if coarse else 1e-8
    )
    on = np.flatnonzero(original.energized)
    expected = yields(original, on)
    assert min(expected) < 0.9
    np.testing.assert_allclose(yields(grid, order[on]), expected, atol=1e-4 if coarse else 1e-9)
    if not grid.buses.name and name not in ("pandapower.json", "gridfm"):  # written renumbered
        assert grid.buses.id.tolist() == [1, 2, 5, 7, 12, 30, 31]


# UCTE has no closing mark, so a file of it that is cut between records is a smaller grid.
@pytest.mark.parametrize("name", [n for n in WRITTEN_BY_POWERIO if "." in n and n != "a.uct"])
def test_file_cut_in_its_lines_is_refused(tmp_path, name):
    path = written(name, tmp_path)
    text = path.read_text()
    at = text.index("0.085") if "0.085" in text else len(text) // 2
    path.write_text(text[: text.rindex("\n", 0, at) + 1 if "\n" in text[:at] else at])
    with pytest.raises(InputError):
        load_grid(path)


def test_content_tells_the_format_and_the_option_overrides_it(tmp_path):
    path = written("33.raw", tmp_path).rename(tmp_path / "grid.txt")
    assert load_grid(path).n_lines == 11
    assert load_grid(path.rename(tmp_path / "raw.m"), format="PSSE").n_lines == 11
    with pytest.raises(InputError, match="did you mean 'psse'"):
        load_grid(tmp_path / "raw.m", format="pss/e")
    with pytest.raises(InputError, match="cannot tell what kind"):
        load_grid(write(tmp_path / "notes.txt", "hello"))


def test_cgmes_injection_is_read_or_refused_and_never_dropped(tmp_path):
    folder = written("cgmes", tmp_path)
    texts = {path: path.read_text() for path in folder.iterdir()}

    def with_loads_as(kind):
        for path, text in texts.items():
            text = re.sub(r"(</?cim:)(EnergyConsumer|ConformLoad)(?=[ >])", rf"\1{kind}", text)
            path.write_text(text)
        return folder

    np.testing.assert_allclose(flows(with_loads_as("StationSupply")), pypower_flows(ppc()))
    with pytest.raises(InputError, match="does not import PowerElectronicsConnection"):
        load_grid(with_loads_as("PowerElectronicsConnection"))


def test_cgmes_line_between_two_voltages_keeps_its_reactance(tmp_path):
    text = m_text().replace("\t40.5\t0\t0\t0\t1\t1\t0\t220", "\t40.5\t0\t0\t0\t1\t1\t0\t200")
    powerio.emit(powerio.parse(write(tmp_path / "a.m", text)), "cgmes", tmp_path / "cgmes")
    ohms = 0.085 * 220**2 / 100
    lines = load_grid(tmp_path / "cgmes").lines
    assert lines.reactance_pu[7] * lines.tap[7] == pytest.approx(ohms / 440)


@pytest.mark.parametrize("name", [name for name in WRITTEN_BY_POWERIO if name != "a.uct"])
def test_every_format_gives_the_ac_flows_of_the_same_matpower_case(tmp_path, name):
    case = ppc()
    case["bus"][:, 3], case["bus"][2, 4:6] = 0.3 * case["bus"][:, 2], (2, 19)
    case["gen"][:, 5] = case["bus"][[0, 1, 4], 7] = 1.04, 1.02, 1.03
    case["branch"][:, 2], case["branch"][:9, 4] = 0.1 * case["branch"][:, 3], 0.05
    source = write(tmp_path / "a.m", m_text(case))
    powerio.emit(powerio.parse(source), WRITTEN_BY_POWERIO[name], tmp_path / name)
    ours, expected = (np.sort(ac_flows(load_grid(path))) for path in (tmp_path / name, source))
    np.testing.assert_allclose(ours, expected, atol=1e-4)


def test_pwb_is_refused_unless_its_format_is_named_and_then_warned_of(tmp_path, monkeypatch):
    module = powerio.parse(write(tmp_path / "a.m", m_text()))
    with pytest.raises(InputError, match="save the case from PowerWorld as .raw"):
        load_grid(path := write(tmp_path / "a.PWB", "only PowerWorld writes these"))
    monkeypatch.setattr(powerio, "parse", lambda *_, **__: module)
    assert "known to misread" in load_grid(path, format="pwb").notices[0]
    for format in ("goc3", "opfdata"):
        assert "is unverified" in load_grid(path, format=format).notices[0]


@pytest.mark.parametrize("count", ["2", "3", "57"])
def test_common_data_format_is_read_to_its_marks_whatever_its_counts(tmp_path, count):
    text = re.sub(r"[0-9]+ ITEMS", f"{count} ITEMS", (INPUTS / "cdf-item-count.cdf").read_text())
    grid = load_grid(write(tmp_path / "a.cdf", text))
    np.testing.assert_allclose(flows(grid), [70, 10, 80])
    assert any("wrong count" in notice for notice in grid.notices) == (count != "3")
    with pytest.raises(InputError):
        load_grid(write(tmp_path / "a.cdf", text[: text.index("   1    3  1")]))


@pytest.mark.parametrize(
    ("sheets", "remedy"),
    [(("bus", "line", "dtypes"), "to_json"), (("network", "snapshots", "buses"), "to_netcdf")],
)
def test_other_tools_workbook_is_refused_with_the_function_to_use(tmp_path, sheets, remedy):
    book = openpyxl.Workbook()
    for title in sheets:
        book.create_sheet(title)
    book.save(tmp_path / "net.xlsx")
    with pytest.raises(InputError, match=remedy):
        load_grid(tmp_path / "net.xlsx")


def test_gridfm_takes_the_position_of_a_snapshot(tmp_path):
    folder = written("gridfm", tmp_path)
    assert load_grid(folder, snapshot=0).n_lines == 11
    with pytest.raises(InputError, match="no snapshot '1'; give a position, 0 to 0"):
        load_grid(folder, snapshot=1)
