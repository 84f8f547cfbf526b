import numpy as np

from simulator.cascade.bulk import Outcomes
from simulator.results.alike import members
from simulator.study.condensing import condensed


def test_shared_rows_stand_for_each_trial_once_and_with_its_own_results():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        trials = np.sort(rng.choice(100, rng.integers(4, 20), replace=False))
        found = Outcomes.pending(len(trials), watched=True)
        found.done[:], lost_mw = True, rng.choice(100 * rng.random(2), len(trials))
        found.column("lost_mw")[:] = found.column("lost_outage_mw")[:] = lost_mw
        found.consequences[:, 0], found.column("islands")[:] = lost_mw, 2
        rows = condensed([found, found], trials, np.ones(len(trials)))
        runs = {"trial": trials[rows.kept], "n_alike": rows.n_alike}
        row, trial = members({"runs": runs, "alike": {"step": rows.step}})
        order = np.argsort(trial)
        assert trial[order].tolist() == trials.tolist() and len(rows.weight) <= 2
        assert lost_mw[rows.kept][row[order]].tolist() == lost_mw.tolist()
