"""Which idle units stand by."""

import numpy as np

from simulator.arrays import Bools, Floats, Ints


def deliverable_mw(island: Ints, output_mw: Floats, max_mw: Floats, price: Floats) -> Floats:
    """The maxima, but for free power that is curtailed while its island pays for other: that lies
    behind a full line, and is no reserve."""
    is_free = price <= 1e-9
    pays = np.isin(island, island[~is_free & (output_mw > 0)])
    return np.where(is_free & pays, np.maximum(output_mw, 0), max_mw)


def standing_by(
    island: Ints,
    output_mw: Floats,
    max_mw: Floats,
    price: Floats | None,
    reserve_mw: float | None,
    import_mw: Floats | float = 0.0,
) -> Bools:
    """By unit. In each island, the cheapest or else the largest first, until the others' headroom
    covers the loss of any one unit, or until all headroom is ``reserve_mw``.

    Unit g is covered if ``headroom - (max[g] - output[g]) >= output[g]``, and so all are if the
    headroom reaches the largest maximum of a running unit. ``max_mw`` is 0 for one that is out.
    ``import_mw`` is the most that one link brings to the unit's island, and is covered too.
    """
    chosen, running = np.zeros(len(island), np.bool_), output_mw > 0
    order = np.lexsort((-max_mw, -max_mw if price is None else price.round(9)))
    order = order[(output_mw[order] == 0) & (max_mw[order] > 0)]
    largest = np.maximum(max_mw * running, import_mw)
    for label in np.unique(island[largest > 0]).tolist():
        own, idle = running & (island == label), order[island[order] == label]
        wanted = largest[island == label].max() if reserve_mw is None else reserve_mw
        before = (max_mw - output_mw)[own].sum() + np.cumsum(max_mw[idle]) - max_mw[idle]
        chosen[idle[before < wanted - 1e-6]] = True
    return chosen
