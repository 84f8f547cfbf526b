import re

import h5py
import numpy as np
import pytest

from simulator.errors import InputError
from simulator.readers.load import load_grid
from simulator.results import grids
from tests.readers.awkward import write
from tests.readers.psse.test_raw import RAW, VSC

UNIT = "1,'1',100.0,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,200,0,1,1\n"
LCC = """\
'L1',1,0,100,400
2,2,30,5,0,10,230,0.7
3,2,18,18,0,0,115,1.4
"""
REVISION_35 = """\
0, 100, 35


GENERAL, THRSHZ=0.0001, PQBRAK=0.7
NEWTON, ITMXN=20, ACCN=1.0
SOLVER, FDNS, ACTAPS=1, SWSHNT=0, FLATST=0
RATING, 1, "RATE1 ", "RATING SET 1"
0
1,'A',230,3
2,'B',230
0
2,'1',1,1,1,50,10,0,0,0,0,1,1,1,20,4,1
2,'2',1,1,1,5,1,0,0,0,0,1,1,0,20,4,0
0
0
1,'1',35,,,,1.02,99
0
1,2,,,0.1
0
Q
"""


@pytest.fixture
def read(tmp_path):
    return lambda text: load_grid(write(tmp_path / "a.raw", text))


def before(section, records, text=RAW):
    return text.replace(f"0 / END OF {section}", f"{records}0 / END OF {section}")


@pytest.mark.parametrize(
    ("whole", "short"),
    [
        ("2,'B',230.0,1,1,1,1,1.0,0.0,1.1,0.9", "2,'B',230.0"),
        ("3,'1',1,1,1,40.0,10.0,0,0,0,0,1,1,0", "3,,,,,40.0,10.0"),
        ("2,'1',1,2.0,5.0", "2,,,2.0,5.0"),
        ("1,'1',100.0,0,9999,-9999,1.0,0,100,0,1,0,0,1,1,100,9999,-9999", "1 '1' 100.0 / a unit"),
        ("1,2,'1',0,0.1,0.0,0,0,0,0,0,0,0,1,1,0,1,1", "1,2,,,0.1"),
        ("2,3,0,'1',1,1,1,0,0,2,'',1\n0,0.1,100\n1,0,0\n1,0", "2,3\n,0.1\n,,0\n,0"),
        ("2,3,0,'1',2,2,1,0,0,2,'',1\n0,0.1,100\n230,0,0\n110,0", "2,3,,,2,2\n,0.1\n,,0\n110"),
    ],
    ids=["bus", "load", "shunt", "generator", "branch", "transformer", "in kV"],
)
def test_omitted_fields_have_psses_defaults(read, whole, short):
    start = re.escape(whole[: 6 if "\n" in whole else 5])
    record = rf"(?m)^{start}" + r".*\n" * (whole.count("\n") + 1)
    last = list(re.finditer(record, RAW))[-1]
    a, b = (read(f"{RAW[: last.start()]}{new}\n{RAW[last.end() :]}") for new in (whole, short))
    assert a.ac.keys() == b.ac.keys()
    for name in a.ac:
        np.testing.assert_array_equal(a.ac[name], b.ac[name])


def test_omitted_field_without_a_default_is_refused_with_its_line(read):
    with pytest.raises(InputError, match="a.raw:18: XPU is omitted, and has no default"):
        read(RAW.replace("1,2,'1',0.01,0.1,", "1,2,'1',0.01,,"))


def test_distributed_generation_that_is_on_lessens_its_load(read):
    assert read(REVISION_35).ac["bus"][1, 2:4].tolist() == [35, 7]


def test_only_what_bears_on_a_result_gets_a_notice(read):
    assert read(REVISION_35).notices == (
        "the file's settings let its solver adjust taps; here they stay as saved",
        "generators that would hold a missing bus hold their own: bus 1",
    )


def test_loads_parts_are_kept_and_demand_counts_them_at_nominal_voltage(read):
    grid = read(RAW.replace("5.0,0,3.0,0", "5.0,2.0,3.0,-4.0"))
    loads = grid.devices.loads
    assert (loads.bus, loads.current_mva, loads.impedance_mva) == ([1], [5 + 2j], [3 + 4j])
    assert grid.ac["bus"][1, 2:4].tolist() == [58, 16]


def test_plants_that_share_a_bus_have_their_percentages(read):
    units = "".join(
        f"{bus},'{unit}',5,0,9,-9,1.01,{held},100,0,1,0,0,1,1,{share}\n"
        for bus, unit, held, share in [(14, 1, 3, 60), (14, 2, 3, 60), (3, 1, 0, 40), (2, 1, 1, 9)]
    )
    text = re.sub(r"(?m)^(\d+,'[BCD]',[\d.]+),1", r"\1,2", before("GENERATOR", units))
    controls = read(text).devices.controls
    assert controls.generator.tolist() == [1, 2, 3]  # the last may not hold the swing bus
    assert controls.held_bus.tolist() == [2, 2, 2]
    assert controls.share.tolist() == [30, 30, 40]
    assert controls.set_point_pu.tolist() == [1.01] * 3


def test_line_commutated_converters_draw_what_their_angles_give(read):
    units = read(before("TWO-TERMINAL", LCC)).devices.compensators
    # cos(phi) is near the DC voltage over that without load, and is cos(gamma) without overlap.
    rectifier = np.arccos(400 / (2 * 1.3505 * 230 * 0.7))
    np.testing.assert_allclose(units.mvar, -100 * np.tan([rectifier, np.radians(18)]), rtol=0.005)
    assert (units.kind, units.link.tolist()) == (("lcc", "lcc"), [0, 0])


def test_statcom_holds_a_bus_within_a_current(read):
    facts = "0\n" * 5 + "'F',2,0,1,0,0,1.02,50,,,,,,,70,,,,,3\n'Off',2,0,0\n0\nQ\n"
    units = read(RAW.replace("Q\n", facts).replace("BEGIN", "")).devices.compensators
    assert (units.bus, units.held_bus, units.set_point_pu, units.share) == ([1], [2], [1.02], [70])
    assert (units.min_mvar, units.max_mvar, units.exponent) == ([-50], [50], [1])


def test_results_file_keeps_the_devices(read, tmp_path):
    grid = read(before("VSC", VSC, RAW.replace(UNIT, UNIT.replace("1.0,0,", "1.0,2,"))))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        grids.put_grid(file, grid)
        stored = grids._get_devices(file)
    assert [len(table) for table in vars(stored).values()] == [1, 1, 2, 0]
    for name, table in vars(grid.devices).items():
        np.testing.assert_equal(vars(getattr(stored, name)), vars(table))
