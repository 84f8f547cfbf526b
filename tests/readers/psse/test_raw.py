import re

import numpy as np
import pytest

from simulator.errors import InputError
from simulator.readers.load import load_grid
from tests.readers.awkward import flows, write

RAW = """\
0, 100.0, 33, 0, 1, 60.0 / made up
Zürich

1,'A',230.0,3,1,1,1,1.0,0.0
2,'B',230.0,1,1,1,1,1.0,0.0
3,'C',115.0,1,1,1,1,1.0,0.0
14,'D',13.8,1,1,1,1,1.0,0.0
0 / END OF BUS DATA, BEGIN LOAD DATA
2,'1',1,1,1,50.0,10.0,5.0,0,3.0,0,1,1,0
3,'1',1,1,1,40.0,10.0,0,0,0,0,1,1,0
3,'2',0,1,1,99.0,10.0,0,0,0,0,1,1,0
14,'1',1,1,1,10.0,0,0,0,0,0,1,1,0
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
2,'1',1,2.0,5.0
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',100.0,0,99,-99,1.0,0,100,0,1,0,0,1,1,100,200,0,1,1
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
1,2,'1',0.01,0.1,0.0,100,110,120,0,0,0,0,1,1,0,1,1
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
2,3,0,'1',1,1,1,0,0,2,'T',1,1,1
0.0,0.1,100
1.05,0,0,100,0,0,0,0,1.1,0.9,1.1,0.9,33,1,0,0
1.0,0
1,3,14,'1',1,2,1,0,0,2,'T3',1,1,1
0,0.1,50,0,0.2,100,0,0.2,200,1.0,0
1.0,0,0,100,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
1.0,0,0,80,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
1.0,0,30,20,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
0 / END OF TRANSFORMER DATA, BEGIN AREA DATA
0 / END OF AREA DATA, BEGIN TWO-TERMINAL DC DATA
0 / END OF TWO-TERMINAL DC DATA, BEGIN VSC DC LINE DATA
0 / END OF VSC DC LINE DATA, BEGIN IMPEDANCE CORRECTION DATA
1,0.9,1.2,1.1,0.8
0 / END OF IMPEDANCE CORRECTION DATA, BEGIN MULTI-TERMINAL DC DATA
Q
"""
VSC = """\
'V1',1,0.71,1,1
1,2,2,-9.00,0.95,100,0.1,50,400,1200,0.1,100,-110,0,100
3,1,1,100.00,0.99,90,0.15,40,350,1200,0.15,150,-140,0,100
"""


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: load_grid(write(tmp_path / "a.raw", text, "cp1252"), **options)


def test_load_sums_its_parts_and_the_shunt_and_skips_what_is_off(read):
    assert read(RAW).buses.load_mw.tolist() == [0, 60, 40, 10, 0]


def test_three_winding_transformer_becomes_a_star_after_the_files_own_numbers(read):
    grid = read(RAW)
    assert grid.buses.id.tolist() == [1, 2, 3, 14, 15]
    # On 100 MVA the pairs are 0.2, 0.2 and 0.1.
    np.testing.assert_allclose(grid.lines.reactance_pu[2:], [0.05, 0.15, 0.05])
    assert grid.lines.rating_mw[2:, 0].tolist() == [100, 80, 20]
    assert flows(grid)[4] == pytest.approx(-10)
    assert "T3 at bus 15" in grid.notices[0]


def test_one_winding_can_be_out_of_service(read):
    grid = read(RAW.replace("'T3',1", "'T3',2"))
    assert grid.lines.in_service[2:].tolist() == [True, False, True]


def test_impedance_correction_is_applied_at_the_tap(read):
    assert read(RAW).lines.reactance_pu[1] == pytest.approx(0.1 * 0.9)


@pytest.mark.parametrize("comment", ["", "/ end of section"])
def test_sections_need_no_comments(read, comment):
    np.testing.assert_array_equal(flows(read(re.sub("/ END.*", comment, RAW))), flows(read(RAW)))


@pytest.mark.parametrize("comment", [r"\g<0>", ""])
def test_vsc_line_is_refused_unless_hvdc_is_ignored(read, comment):
    text = re.sub("/ END.*", comment, RAW.replace("0 / END OF VSC", VSC + "0 / END OF VSC"))
    with pytest.raises(InputError, match="set hvdc to ignore"):
        read(text)
    assert read(text, hvdc="ignore").n_lines == 5


def test_old_revision_is_refused_with_a_remedy(read):
    with pytest.raises(InputError, match="revision 30; save it as"):
        read(RAW.replace(" 33, 0", " 30, 0"))
