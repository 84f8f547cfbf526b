import numpy as np
import pytest

from simulator.errors import InputError
from simulator.readers.load import load_grid
from tests.readers.awkward import flows, write

FOLDER = {
    "buses": "name,v_nom,x,y\nNorth A,380,1,2\nB,380,2,2\nC,380,3,2\nD,220,2,1\nE,220,3,1\n",
    "lines": "name,bus0,bus1,type,x,r,s_nom,s_max_pu,active,length,num_parallel\n"
    "l1,North A,B,,20,1,500,0.7,True,0,1\nl2,B,C,,30,0,500,1,True,0,2\n"
    "l3,North A,C,bundle,0,0,500,1,True,100,2\nl4,North A,C,,10,0,500,1,False,0,1\n"
    "l5,D,E,,10,0,500,1,True,0,1\n",
    "line_types": "name,r_per_length,x_per_length\nbundle,0.03,0.246\n",
    "transformers": "name,bus0,bus1,x,b,s_nom,tap_ratio,tap_side,phase_shift\n"
    "t1,B,D,0.1,0,400,1.05,0,3\nt2,C,E,0.12,0.01,300,0.97,1,0\n",
    "generators": "name,bus,control,p_nom,p_max_pu,p_set,marginal_cost\n"
    "g0,B,PQ,200,0.5,50,3\ng1,North A,Slack,900,1,100,10\n",
    "loads": "name,bus,p_set,active\nd1,E,0,True\nd2,C,80,False\n",
    "loads-p_set": ",d1\n0,200\n1,250\n",
    "storage_units": "name,bus,p_nom,p_set\ns,D,30,-20\n",
    "links": "name,bus0,bus1,efficiency,p_nom,p_set\nk,North A,E,0.9,100,40\n",
    "shunt_impedances": "name,bus,g\nsh,D,0.0001\n",
}
# PyPSA 1.4.0's lpf() on this network, at its first snapshot.
EXPECTED = [21.862266, 33.386027, 116.977734, 0, 13.636238, 38.476238, 150.363762]


@pytest.fixture
def folder(tmp_path):
    for name, text in FOLDER.items():
        write(tmp_path / f"{name}.csv", text)
    return tmp_path


def test_folder_gives_pypsas_flows_at_the_first_snapshot(folder):
    grid = load_grid(folder)
    np.testing.assert_allclose(flows(grid), EXPECTED, atol=1e-6)
    assert grid.notices == ("only the first snapshot is read, of loads-p_set.csv",)
    assert grid.line_label(0) == "1 (North A-B)"
    assert grid.lines.rating_mw[0, 0] == 350
    assert grid.generators.max_mw.tolist() == [100, 900]


def test_line_of_an_unstated_type_is_refused_and_not_shorted(folder):
    (folder / "line_types.csv").unlink()
    with pytest.raises(InputError, match="lines.csv:4: the type 'bundle'"):
        load_grid(folder)
