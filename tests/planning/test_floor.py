from simulator import reinforce, run_study
from tests.ac_grids import ac_grid


def test_what_a_later_outage_cuts_off_after_a_trip_can_be_removed(tmp_path):
    """Of three circuits the first fails, the second trips, and ten minutes on the third fails."""
    grid = ac_grid([(1, 2, 0, 0.1, 0)] * 3, [(0, 0), (90, 0)], [(1, 90, -99, 99, 1)])
    (table := tmp_path / "c.csv").write_text("name,lines,time_s\na,1,0\na,3,600\n")
    capacity = {"kind": "safety_factor", "alpha": 1.4, "upgrade": {3: 3}}
    outages = {"kind": "csv", "file": str(table)}
    study = {"grid": {"case": grid, "capacity": capacity}, "outages": outages}
    plan = reinforce(run_study(study, tmp_path / "s.h5", workers=1), 1, factor=3)
    assert (plan.before, plan.after, plan.unavoidable) == (1, 0, 0)
    assert plan.upgrade == {2: 3, 3: 3}
