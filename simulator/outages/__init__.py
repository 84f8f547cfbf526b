"""Outage kinds, a small file each: what fails first."""

from simulator.outages.base import Outages
from simulator.plugins import Family

ATTACKS = {
    "mves_rb": "simulator.outages.mves_rb:MvesRb",
    "max_flow": "simulator.outages.max_flow:MaxFlow",
    "greedy": "simulator.outages.greedy:Greedy",
    "stepwise_greedy": "simulator.outages.greedy:StepwiseGreedy",
    "search": "simulator.outages.search:Search",
    "random_chemistry": "simulator.outages.random_chemistry:RandomChemistry",
}

OUTAGES: Family[Outages] = Family(
    "outage kind",
    "outages",
    Outages,  # type: ignore[type-abstract]
    {
        "list": "simulator.outages.listed:Listed",
        "csv": "simulator.outages.contingencies:Contingencies",
        "contingencies": "simulator.outages.planned:Planned",
        "all": "simulator.outages.exhaustive:Exhaustive",
        "random": "simulator.outages.sampled:Sampled",
        "independent": "simulator.outages.independent:Independent",
        "area": "simulator.outages.area:Area",
        **ATTACKS,
    },
)
