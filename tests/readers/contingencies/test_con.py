import powerio
import pytest

from simulator import InputError
from tests.planners import RAW, by_name, plan
from tests.readers.awkward import write

SUB = """/ made up
SUBSYSTEM 'ALL' AREAS 1 2 END
SYSTEM HIGH
  JOIN 'A'
    AREA 1
    KVRANGE 100 400
  END
  BUS 5
END
SUBSYSTEM LESS
  AREA 1
  SKIP BUS 7
END
SUBSYSTEM ODD
  SCALE ALL FOR EXPORT
END
END
"""


@pytest.fixture
def con(tmp_path):
    write(tmp_path / "a.sub", SUB)
    return lambda text, **options: plan(file=str(write(tmp_path / "a.con", text)), **options)


def one(statement, name="A"):
    return f"CONTINGENCY {name}\n{statement}\nEND\n"


GOOD = one("OPEN LINE FROM BUS 1 TO BUS 2", "GOOD")


@pytest.mark.parametrize(
    ("statement", "fails"),
    [
        ("OPEN LINE FROM BUS 2 TO BUS 1", "L1"),
        ("\ttrip branch from bus 1 to bus 2 ckt 'b ' / why", "L2"),
        ("DISCONNECT BRANCH FROM 1 TO 2 CIRCUIT B ! why", "L2"),
        ("OPEN LINE FROM BUS 'MILL 138' TO BUS 'O'HARE      138.00' CKT 1", "L3"),
        ("OPEN BRANCH FROM BUS 4 TO BUS 2 TO BUS 3", "L7 L8 L9"),
        ("OPEN THREEWINDING AT BUS 3 TO BUS 2 TO BUS 4 CKT 1", "L8"),
        ('OPEN "BANK "', "L7 L8 L9"),
        ("REMOVE MACHINE B FROM BUS 7\nCOM END\nREMOVE UNIT 1 FROM BUS 1", "G1 G3"),
        ("DISCONNECT BUS 3\nDISCONNECT BUS 3", "B3"),
        ("OPEN BUS 5\nOPEN BUS 6\nOPEN LINE FROM BUS 5 TO BUS 6 CKT @1", "B5 B6"),
        ("BLOCK TWOTERMDC 'DC 1'", "D1"),
    ],
)
def test_a_statement_fails_what_it_names(con, statement, fails):
    found = con(one(statement, "'O'HARE 230/115' // why") + "END\n")
    assert (by_name(found), found.families) == ({"O'HARE 230/115": fails}, ("a.con",))


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("SET BUS 6 LOAD TO 0 MW", "not modelled"),
        ("OPEN LINE FROM BUS 1 TO BUS 2 CKT 1 2", "not modelled"),
        ("OPEN LINE FROM BUS 1 TO BUS 2 CKT 2", "no circuit '2' .*use one of: 1, B"),
        ("OPEN LINE FROM BUS 1 TO BUS 99", "no bus 99"),
        ("OPEN LINE FROM BUS 2 TO BUS 3", "give all three buses"),
        ("OPEN BUS MILL", "2 buses have a name like"),
        ("OPEN LINE FROM BUS 5 TO BUS 6 CKT @1", "line 5 .* is a tie or switch"),
        ("DISCONNECT BUS 5", "bus 5 is joined to bus 6 by a tie"),
        ("REMOVE UNIT A FROM BUS 7 DISPATCH\nSUBSYSTEM ALL\nEND", "own dispatch is not modelled"),
    ],
)
def test_a_contingency_is_never_run_in_part(con, statement, reason):
    text = one(f"REMOVE UNIT 1 FROM BUS 1\n{statement}") + GOOD
    with pytest.raises(InputError, match=rf"skip_unknown.*\n  A: .*a.con:[13]: .*{reason}"):
        con(text)
    found = con(text, skip_unknown=True)
    assert by_name(found) == {"GOOD": "L1"}
    assert [row[:2] for row in found.not_run] == [("A", "a.con")]


def test_one_error_lists_every_fault(con):
    text = (
        one("OPEN BUS 8x\nADD UNIT C TO BUS 7") + "INCLUDE b.con\n" + "CONTINGENCY CUT\nOPEN BUS 1"
    )
    with pytest.raises(
        InputError, match=r"3 contingencies(?s:.*):2:(?s:.*):3:.*\n.*:5:.*\n.*no END"
    ):
        con(text)


def test_what_is_out_already_gets_a_notice_and_no_error(con, caplog):
    out = "OPEN LINE FROM BUS 3 TO BUS 5 CKT 2"
    found = con(one(out) + one(f"{out}\nREMOVE UNIT C FROM BUS 7\nOPEN BUS 1", "B") + one("", "C"))
    assert by_name(found) == {"B": "B1"}
    assert found.not_run == (
        ("A", "a.con", "out of service already: line 3-5 ckt 2"),
        ("C", "a.con", "nothing fails in it"),
    )
    assert "generator at 7 unit C (in 'B')" in caplog.text


def test_every_name_gets_a_verdict_also_after_the_end_and_twice(con, caplog):
    found = con(f"{GOOD}END\nDEFAULT DISPATCH UP\nSUBSYSTEM ALL\nEND\n{GOOD.lower()}")
    assert by_name(found) == {"GOOD": "L1", "good (2)": "L1"}
    for told in ("a.con:4: PSS/E would stop", "DEFAULT DISPATCH UP", "same elements", "numbered"):
        assert told in caplog.text


def test_a_frequency_after_the_name_is_the_rate(con):
    found = con(one("OPEN BUS 1", "'A 1' 0.25 8.") + one("OPEN BUS 2", "B 1e-3 2 CATEGORY 'P2'"))
    assert (found.names, found.rates.tolist()) == (("A 1", "B"), [0.25, 0.001])


@pytest.mark.parametrize(
    ("statement", "sets"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'ALL'", "L1,L2,L3,L6,L7 L8 L9"),
        ("single line in subsystem high", "L1,L2,L3"),
        ("SINGLE BRANCH IN SUBSYSTEM LESS", "L1,L2"),
        ("SINGLE BRANCH IN AREA 2 3WLOWVOLTAGE", "L7 L8 L9"),
        ("SINGLE BRANCH IN ZONES 1 7 IN KVRANGE 130 140", "L3,L7 L8 L9"),
        ("SINGLE BRANCH FROM BUS 3", "L3,L7 L8 L9"),
        ("SINGLE TIE FROM AREA 1", "L3,L7 L8 L9"),
        ("SINGLE TIE FROM ZONE 1 TO ZONE 7", "L6"),
        ("SINGLE BUS IN AREA 2", "B4,B5 B6"),
        ("DOUBLE UNIT IN AREA 1", "G1 G2,G1 G3,G2 G3"),
        ("DOUBLE BRANCH IN SUBSYSTEM HIGH", "L1 L2,L1 L3,L2 L3"),
        ("BUSDOUBLE BRANCH IN AREA 1", "L1 L2,L1 L6,L2 L6"),
        ("PARALLEL BRANCH IN AREA 1", "L1 L2"),
        ("SKIP\n1 TO 2 CKT B\nEND\nSINGLE BRANCH IN KV 345", "L1"),
    ],
)
def test_an_automatic_statement_gives_its_sets(con, statement, sets):
    assert list(by_name(con(statement)).values()) == sets.split(",")


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM HIHG", "did you mean 'high'"),
        ("SINGLE BRANCH IN SUBSYSTEM ODD", "a.sub:15: SCALE ALL FOR EXPORT"),
        ("SINGLE BRANCH IN OWNER 1", "no numbers for OWNER"),
        ("SINGLE BRANCH IN AREA 9", "finds nothing"),
        ("SINGLE STUCK BREAKER", "not understood"),
    ],
)
def test_an_automatic_statement_that_gives_nothing_is_named(con, statement, reason):
    with pytest.raises(InputError, match=f"a.con:1: {statement}: .*{reason}"):
        con(statement)


def test_a_sub_file_of_another_name_is_listed_beside_a_con_of_any_ending(tmp_path):
    files = write(tmp_path / "b.sub", SUB), write(tmp_path / "a.txt", "SINGLE UNIT IN SYSTEM LESS")
    assert by_name(plan(file=list(map(str, files)))) == {"generator at 1 unit 1": "G1"}


def test_powerio_expands_and_binds_to_the_same_elements(con, tmp_path):
    text = "SINGLE BRANCH IN SUBSYSTEM HIGH\nDOUBLE UNIT IN SUBSYSTEM ALL\n"
    text += one("OPEN LINE FROM BUS 1 TO BUS 7\nREMOVE MACHINE B FROM BUS 7") + "END\n"
    network = powerio.parse(write(tmp_path / "a.raw", RAW)).value
    explicit = network.expand_contingencies(text, SUB)[0]
    letters = {"branch": "L", "generator": "G"}
    theirs = [
        " ".join(f"{letters[part['type']]}{part['row'] + 1}" for part in case["components"])
        for case in network.resolve_contingencies(explicit)["case_results"]
    ]
    assert len(theirs) == 7
    assert sorted(by_name(con(text)).values()) == sorted(theirs)
    assert list(by_name(con(explicit)).values()) == theirs
