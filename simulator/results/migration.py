"""Headers of earlier format versions, as today's reader needs them."""

from typing import Any

_DRAWN = ("random", "independent")
_ATTACKS = ("mves_rb", "max_flow", "greedy", "stepwise_greedy", "search")
_LISTS = ("list", "csv", "all", "area", "random_chemistry")


def migrated_point(point: dict[str, Any], version: int) -> dict[str, Any]:
    """A point of the header of a file of this version."""
    point = _from_version_1(point) if version == 1 else point
    return _from_version_2(point) if version <= 2 else point


def migrated_ac_options(options: dict[str, Any]) -> dict[str, Any]:
    """Before there was a choice, every collapse was uniform."""
    return options | {"collapse": options.get("collapse", "uniform")}


def _from_version_2(point: dict[str, Any]) -> dict[str, Any]:
    scenario, cascade = point["scenario"], point["scenario"]["cascade"]
    if cascade.get("power_flow", {}).get("kind") != "ac":
        return point
    cascade = cascade | {"power_flow": migrated_ac_options(cascade["power_flow"])}
    return point | {"scenario": scenario | {"cascade": cascade}}


def _from_version_1(point: dict[str, Any]) -> dict[str, Any]:
    """Version 1 said only whether the outages or the model were random, and nothing of policies.

    Its lookahead drew from the trial's stream, and a user's policy may have.
    """
    outages = point["scenario"]["outages"]
    kind = outages["kind"]
    if kind in _DRAWN or (kind == "area" and outages["trials"]):
        listed = 0
    elif kind in _ATTACKS:
        listed = 1
    else:
        listed = point["trials"] if kind in _LISTS or not point["sampled"] else 0
    random_policies = [
        name
        for name, policy in zip(point["policies"], point["scenario"]["policies"], strict=True)
        if policy.get("lookahead") or ":" in policy["kind"]
    ]
    return point | {
        "listed": listed,
        "random_model": point["sampled"] and listed > 0,
        "random_policies": random_policies,
    }
