import numpy as np
import pytest
from pypower.api import case118, ppoption, runpf

from simulator.readers.load import load_grid


@pytest.fixture(scope="module")
def solved():
    case, converged = runpf(case118(), ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    return case


def changed(case, table, where, value):
    matrix = case[table].copy()
    matrix[where] = value
    return case | {table: matrix}


def test_losses_explain_the_flows_of_an_ac_solution(solved):
    assert load_grid(solved).notices == ()


@pytest.mark.parametrize(
    ("table", "where", "value"),
    [("bus", np.s_[:, 2], 100), ("gen", np.s_[4, 1], -450), ("branch", np.s_[7, 9], 20)],
    ids=["every load", "a sign", "a phase shift"],
)
def test_what_a_misread_would_change_gets_a_notice(solved, table, where, value):
    (notice,) = load_grid(changed(solved, table, where, value)).notices
    assert "by more than losses explain: line " in notice


def test_flows_are_not_compared_once_the_user_has_changed_the_grid(solved):
    assert load_grid(solved, unit_reactance=True).notices == ()


def test_columns_of_zeros_are_no_solution(solved):
    assert load_grid(changed(solved, "branch", np.s_[1:, 13:17], 0)).notices == ()
