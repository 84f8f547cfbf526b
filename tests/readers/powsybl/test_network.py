import io
import re
import sys
import zipfile

import numpy as np
import pytest

from simulator.errors import InputError
from simulator.readers.load import load_grid
from simulator.readers.powsybl.cgmes import packed, profiles
from tests.readers.awkward import flows, write
from tests.readers.owners import INPUTS, ac_flows

pb = pytest.importorskip("pypowsybl")
from tests.readers.powsybl.networks import random_network  # noqa: E402
from tests.readers.powsybl.test_against_powsybl import solved  # noqa: E402


def as_cgmes(network, path):
    path.write_bytes(network.save_to_binary_buffer("CGMES").getvalue())
    return path


@pytest.mark.parametrize(
    ("name", "expected", "ratings"),
    [
        ("transformer-limit-low-side.xiidm", [150, 150], [207.8, 207.8]),
        ("xiidm-limits-dropped.xiidm", [150, -100, -50], [138.6, 138.6, 69.3]),
        ("xiidm-battery-sign.xiidm", [50, -10, 40], np.inf),
        ("three-winding-one-open.xiidm", [46.667, 53.333, -53.333, 0], np.inf),
        ("xiidm-empty-attribute.xiidm", [100], np.inf),
        ("cgmes-tap-step-reactance.zip", [120, 180], np.inf),
        ("cgmes-hvdc-refused.zip", [114.557, -7.46, 107.096, 62.017, 87.983, -37.983, -50], np.inf),
    ],
)
def test_file_and_its_cgmes_give_the_right_flows_and_ratings(tmp_path, name, expected, ratings):
    for path in (INPUTS / name, as_cgmes(pb.network.load(INPUTS / name), tmp_path / "a.zip")):
        grid = load_grid(path)
        np.testing.assert_allclose(flows(grid), expected, atol=1e-3)
        np.testing.assert_allclose(grid.lines.rating_mw[:, 0], ratings, atol=0.05)
        assert len(grid.notices) <= 2


def test_temporary_limits_are_ratings_b_and_c_from_the_longest():
    network = pb.network.load(INPUTS / "xiidm-battery-sign.xiidm")
    network.create_loading_limits(
        **{"element_id": ["AB"] * 3, "side": ["TWO"] * 3, "type": ["APPARENT_POWER"] * 3},
        **{"name": list("cab"), "value": [150, 100, 120], "acceptable_duration": [60, -1, 900]},
    )
    assert load_grid(network).lines.rating_mw[0].tolist() == [100, 120, 150]


def test_lines_and_buses_keep_the_numbers_and_names_of_release_0_1_0(tmp_path):
    network = random_network(1, ["link", "boundary", "limits"])
    labels = {
        0: ("1 (two0, L3-H0)", "1 (line0, H4-H0)"),
        17: ("18 (line14, H2b-H0)", "18 (two2, H2-L2)"),
        24: ("25 (switchH2, H2-H2b)", "25 (switchL1, L1-L1b)"),
    }
    grids = load_grid(network), load_grid(as_cgmes(network, tmp_path / "a.zip"))
    assert {line: tuple(grid.line_label(line) for grid in grids) for line in labels} == labels


def test_node_breaker_network_gives_powsybls_flows():
    network = pb.network.create_four_substations_node_breaker_network()
    network.update_switches(id="S1VL2_COUPLER", open=False)
    pb.loadflow.run_dc(
        network, pb.loadflow.Parameters(component_mode=pb.loadflow.ComponentMode.ALL_CONNECTED)
    )
    grid = load_grid(network)
    assert [grid.line_label(line) for line in (0, 1)] == [
        "1 (TWT, S1VL1_BBS-S1VL2_BBS1)",
        "2 (LINE_S2S3, S2VL1_BBS-S3VL1_BBS)",
    ]
    np.testing.assert_allclose(flows(grid)[[0, 2]], network.get_branches().p1[["TWT", "LINE_S3S4"]])
    assert grid.ac_lacks == ()
    network.update_switches(id="S4VL1_LINES3S4_BREAKER", open=True)
    assert load_grid(network).lines.in_service[:3].tolist() == [True, True, False]


def test_generator_that_holds_another_bus_is_found_in_the_micro_grid():
    controls = load_grid(pb.network.create_micro_grid_be_network()).devices.controls
    assert controls.where(controls.held_bus != controls.bus).name == ("BE-G1",)


def test_dc_grid_is_refused_unless_hvdc_is_ignored():
    with pytest.raises(InputError, match="holds a DC grid.* set hvdc to ignore"):
        load_grid(pb.network.create_ac_dc_monopolar_network())


def test_without_pypowsybl_a_file_is_refused_with_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    for name in ("xiidm-battery-sign.xiidm", "cgmes-hvdc-refused.zip"):
        with pytest.raises(InputError, match=r"pip install 'gridcascade\[powsybl\]'"):
            load_grid(INPUTS / name)


def test_cgmes_without_its_steady_state_is_refused(tmp_path):
    with zipfile.ZipFile(INPUTS / "cgmes-tap-step-reactance.zip") as archive:
        archive.extractall(tmp_path, [n for n in archive.namelist() if "EQ" in n or "TP" in n])
    with pytest.raises(InputError, match="the SSH profile"):
        load_grid(tmp_path)


def test_cgmes_branch_that_powsybl_leaves_out_gets_a_notice(tmp_path):
    with zipfile.ZipFile(INPUTS / "cgmes-hvdc-refused.zip") as archive:
        archive.extractall(tmp_path)
    path = tmp_path / "file_EQ.xml"
    path.write_text(
        re.sub(r'<cim:Terminal.ConductingEquipment rdf:resource="#_AB"/>', "", path.read_text())
    )
    assert "carry nothing: ACLineSegment AB" in load_grid(tmp_path).notices[-1]


def test_jiidm_is_told_by_its_content(tmp_path):
    network = pb.network.load(INPUTS / "xiidm-battery-sign.xiidm")
    path = write(tmp_path / "a.json", network.save_to_string("JIIDM"))
    np.testing.assert_allclose(flows(path), [50, -10, 40])


BOUNDARY = """<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
 xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#"
 xmlns:entsoe="http://entsoe.eu/CIM/SchemaExtension/3/1#"
 xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">
<md:FullModel rdf:about="urn:uuid:{0}"><md:Model.version>1</md:Model.version>
<md:Model.profile>http://entsoe.eu/CIM/{0}/3/1</md:Model.profile>
<md:Model.modelingAuthoritySet>boundary</md:Model.modelingAuthoritySet></md:FullModel>
{1}</rdf:RDF>"""
EQUIPMENT = """<cim:Line rdf:ID="_border"/><cim:BaseVoltage rdf:ID="_kV">
<cim:BaseVoltage.nominalVoltage>380</cim:BaseVoltage.nominalVoltage></cim:BaseVoltage>"""
TOPOLOGY = ""
for node in ("X1", "X2"):
    NAME = f"<cim:IdentifiedObject.name>{node}</cim:IdentifiedObject.name>"
    EQUIPMENT += f"""<cim:ConnectivityNode rdf:ID="_at{node}">{NAME}
<entsoe:ConnectivityNode.boundaryPoint>true</entsoe:ConnectivityNode.boundaryPoint>
<cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_border"/></cim:ConnectivityNode>"""
    TOPOLOGY += f"""<cim:TopologicalNode rdf:ID="_{node}">{NAME}
<cim:TopologicalNode.BaseVoltage rdf:resource="#_kV"/>
<cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_border"/></cim:TopologicalNode>
<cim:ConnectivityNode rdf:about="#_at{node}">
<cim:ConnectivityNode.TopologicalNode rdf:resource="#_{node}"/></cim:ConnectivityNode>"""


@pytest.fixture
def bounded(tmp_path):
    """A CGMES case, and the boundary set that holds two of its nodes."""
    network = random_network(0, ["link"])
    exported = zipfile.ZipFile(network.save_to_binary_buffer("CGMES"))
    with zipfile.ZipFile(tmp_path / "case.zip", "w") as archive:
        for name in exported.namelist():
            text = re.sub("(tie|half[12])_ACLS_TN", "X1", exported.read(name).decode())
            text = text.replace("abroad_ACLS_TN", "X2")
            own = r'(?s)<cim:TopologicalNode rdf:ID="_X[12]">.*?</cim:TopologicalNode>'
            archive.writestr(name, re.sub(own, "", text))
    parts = {"EQ": ("EquipmentBoundaryOperation", EQUIPMENT), "TP": ("TopologyBoundary", TOPOLOGY)}
    for name, part in parts.items():
        write(tmp_path / "boundary" / f"set_{name}_BD.xml", BOUNDARY.format(*part))
    return tmp_path / "case.zip", tmp_path / "boundary"


def test_cgmes_needs_its_boundary_set_beside_it_or_inside_it(bounded, cli):
    case, boundary = bounded
    with pytest.raises(InputError, match=r"\(X1, X2\); .* boundary set: give that as boundary"):
        load_grid(case)
    grid = load_grid(case, boundary=boundary)
    assert {"X1", "X2"} < set(grid.buses.name)
    assert cli("flows", case, "--boundary", boundary).code == 0

    with zipfile.ZipFile(case, "a") as archive:  # each profile in a zip of its own, as is usual
        for file in boundary.iterdir():
            with zipfile.ZipFile(inner := io.BytesIO(), "w") as one:
                one.write(file, file.name)
            archive.writestr(f"{file.stem}.zip", inner.getvalue())
    np.testing.assert_allclose(np.sort(flows(case)), np.sort(flows(grid)), atol=1e-9)

    network = pb.network.load_from_binary_buffer(io.BytesIO(packed(profiles(case, None))))
    assert len(network.get_tie_lines()) == 1
    for ours, run in ((flows(grid), pb.loadflow.run_dc), (ac_flows(grid), pb.loadflow.run_ac)):
        distance = np.abs(solved(network, run)[0][:, None] - ours)
        assert distance.min(axis=1).max() < 1e-5
