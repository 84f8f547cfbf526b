"""One cut of an island's demand and supply, at the buses where it helps most.

Buses are chosen by thresholds and amounts in whole steps, so that rounding changes neither.
"""

import math

import numpy as np

from simulator.arrays import Floats
from simulator.flow.ac.data import Phasors
from simulator.flow.links import NEGLIGIBLE_MW

_BANDS = 0.2, 0.4, 0.6, 0.8
"""How much less than the best a cut may help. The first band that can do what is needed is cut."""
_MOST = 0.5
"""The share of a bus's demand or supply that one cut may take."""
_AIM = 1.3
"""A cut aims at this times the estimated need, which is a linear estimate and so too small."""


def cut(
    supply: Floats,
    demand: Floats,
    per_mw: Phasors,
    strain: Phasors,
    need: float,
    step: float,
    turn: int,
) -> tuple[Floats, Floats] | None:
    """What is left after equal cuts of supply and demand, or None if no cut helps.

    ``strain`` is each injection's effect on a measure that must fall by ``need``. The least
    cut grows by a ``step`` with each ``turn``. A bus draws ``per_mw`` times its demand.
    """
    by_load = np.where(demand > 0, -(strain.conj() * per_mw).real, -np.inf)
    by_plant = np.where(supply > 0, strain.real, -np.inf)
    top_load, top_plant = _best(by_load, demand, need), _best(by_plant, supply, need)
    if not (best := top_load + top_plant) > 1e-6 * np.abs(strain).max():
        return None
    for band in _BANDS:
        loads, plants = by_load >= top_load - band * best, by_plant >= top_plant - band * best
        drawn, made = demand[loads], supply[plants]
        drawn_mw, made_mw = drawn.sum(), made.sum()
        gain = by_load[loads] @ drawn / drawn_mw + by_plant[plants] @ made / made_mw
        reach_mw = min(drawn_mw, made_mw)
        if (wanted := _AIM * need / max(gain, 0.4 * best) / reach_mw) <= _MOST:
            break
    cut_mw = reach_mw * step * math.ceil(min(max(wanted, step * (1 + turn)), _MOST) / step - 1e-6)
    supply = supply * (1 - plants * min(cut_mw / made_mw, 1))
    demand = demand * (1 - loads * min(cut_mw / drawn_mw, 1))
    return (supply, demand) if supply.sum() > NEGLIGIBLE_MW else None


def _best(gain: Floats, available_mw: Floats, need: float) -> float:
    """The highest gain a MW, leaving out the first few if they are too small to matter."""
    if not len(useful := (gain > 0).nonzero()[0]):
        return gain.max()
    order = useful[np.argsort(-gain[useful])]
    done = np.cumsum(gain[order] * available_mw[order])
    return gain[order[done.searchsorted(0.45 * min(need, done[-1]))]]
