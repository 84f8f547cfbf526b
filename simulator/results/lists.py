"""A list of contingencies in a results file."""

from typing import TYPE_CHECKING, Any

from simulator.results.datasets import get_arrays, get_json, put_arrays, put_json
from simulator.solvers.bulk import OutageSets

if TYPE_CHECKING:
    from simulator.outages.named import NamedSets


def put_list(group: Any, named: "NamedSets") -> None:
    about = {"names": named.names, "families": named.families, "not_run": named.not_run}
    put_json(group, "about", about)
    put_arrays(group, vars(named.sets) | {"rates": named.rates})


def read_list(group: Any) -> "NamedSets":
    from simulator.outages.named import NamedSets

    about, arrays = get_json(group, "about"), get_arrays(group)
    rates = arrays.pop("rates", None)
    return NamedSets(
        sets=OutageSets(**arrays),
        names=tuple(about["names"]),
        families=tuple(about["families"]),
        rates=rates,
        not_run=tuple(map(tuple, about["not_run"])),
    )
