"""Policies, a small file each: how to respond to failures."""

from simulator.cascade.policy import Policy
from simulator.plugins import Family

POLICIES: Family[Policy] = Family(
    "policy",
    "policies",
    Policy,
    {
        "none": "simulator.policies.none:NoPolicy",
        "refine": "simulator.policies.refine:Refine",
        "ici": "simulator.policies.ici:ControlledIslanding",
        "shed": "simulator.policies.shed:Shed",
        "switch": "simulator.policies.switch:Switch",
        "sequence": "simulator.policies.sequence:Sequence",
        "redispatch": "simulator.policies.redispatch:LeastCostRedispatch",
    },
)
