"""Which idle units stand by."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints


def standing_by(
    island: Ints,
    output_mw: Floats,
    max_mw: Floats,
    price: Floats | None,
    reserve_mw: float | None,
) -> Bools:
    """By unit. In each island, the cheapest or else the largest first, until the others' headroom
    covers the loss of any one unit, or until all headroom is ``reserve_mw``.

    Unit g is covered if ``headroom - (max[g] - output[g]) >= output[g]``, and so all are if the
    headroom reaches the largest maximum of a running unit. ``max_mw`` is 0 for one that is out.
    """
    chosen, running = np.zeros(len(island), np.bool_), output_mw > 0
    order = np.lexsort((-max_mw, -max_mw if price is None else price.round(9)))
    order = order[(output_mw[order] == 0) & (max_mw[order] > 0)]
    for label in np.unique(island[running]).tolist():
        own, idle = running & (island == label), order[island[order] == label]
        wanted = max_mw[own].max() if reserve_mw is None else reserve_mw
        before = (max_mw - output_mw)[own].sum() + np.cumsum(max_mw[idle]) - max_mw[idle]
        chosen[idle[before < wanted - 1e-6]] = True
    return chosen
