"""``python -m benchmarks.ac_owners``: every built-in grid of pandapower and pypowsybl under AC.

Each is solved by its owner and here, without and with reactive limits. Only those that the owner
solves and that do not agree are printed.
"""

import inspect
import logging
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from simulator import load_grid
from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.flow.ac.base import solve_base
from simulator.flow.ac.options import AcOptions
from simulator.grid.model import Grid

AGREES_PU = 1e-6

Solve = Callable[[Any, bool], Floats | None]
"""The owner's voltage magnitudes, sorted; None if it finds no solution."""


def _built(module: Any, is_wanted: Callable[[str, Any], bool]) -> Iterator[tuple[str, Any]]:
    for name, make in inspect.getmembers(module, inspect.isfunction):
        needs = [
            each
            for each in inspect.signature(make).parameters.values()
            if each.default is each.empty and each.kind is each.POSITIONAL_OR_KEYWORD
        ]
        if is_wanted(name, make) and not needs:
            yield name, make()


def _pandapower() -> tuple[Iterator[tuple[str, Any]], Solve]:
    import pandapower as pp
    import pandapower.networks

    def solve(net: Any, q_limits: bool) -> Floats | None:
        try:
            pp.runpp(net, numba=False, enforce_q_lims=q_limits, max_iteration=50)
        except (pp.LoadflowNotConverged, UserWarning):
            return None
        return net.res_bus.vm_pu.dropna().to_numpy()

    found = _built(pp.networks, lambda _, make: "pandapower.networks" in make.__module__)
    return ((name, net) for name, net in found if isinstance(net, pp.pandapowerNet)), solve


def _pypowsybl() -> tuple[Iterator[tuple[str, Any]], Solve]:
    import pypowsybl as pb

    def solve(network: Any, q_limits: bool) -> Floats | None:
        """With the slack at our reference buses, and nothing distributed."""
        provider = {"newtonRaphsonConvEpsPerEq": "1e-9"}
        options = pb.loadflow.Parameters(
            distributed_slack=False,
            use_reactive_limits=q_limits,
            component_mode=pb.loadflow.ComponentMode.ALL_CONNECTED,
            provider_parameters=provider | _slack(network),
        )
        try:
            results = pb.loadflow.run_ac(network, options)
        except pb.PyPowsyblError:
            return None
        if not results or results[0].status.name != "CONVERGED":
            return None
        buses = network.get_buses()
        kv = network.get_voltage_levels().nominal_v[buses.voltage_level_id].to_numpy()
        return (buses.v_mag / kv).dropna().to_numpy()

    def is_wanted(name: str, make: Any) -> bool:
        return name.startswith("create_") and "creation_util" in make.__module__

    found = _built(pb.network, is_wanted)
    return ((name, network) for name, network in found if name != "create_empty"), solve


def _slack(network: Any) -> dict[str, str]:
    try:
        grid = load_grid(network)
    except InputError:
        return {}
    units = grid.generators
    ids = [units.id[at] for at in np.flatnonzero(grid.buses.is_reference[units.bus])]
    buses = network.get_generators().bus_id.reindex(ids).dropna().unique()
    return {"slackBusSelectionMode": "NAME", "slackBusesIds": ",".join(buses)} if ids else {}


def _distance_pu(grid: Grid, theirs: Floats, q_limits: bool) -> float:
    """From each of the owner's voltages to that of a bus of its own here. We list more buses."""
    ours = np.abs(solve_base(grid, AcOptions(q_limits=q_limits)).state.voltage_pu[grid.node])
    if len(theirs) > 1000:
        return float(np.abs(np.sort(ours[ours > 0]) - np.sort(theirs)).max())
    from scipy.optimize import linear_sum_assignment

    apart = np.abs(theirs[:, None] - ours)
    return float(apart[linear_sum_assignment(apart**0.5)].max())


def main() -> None:
    logging.disable(logging.ERROR)
    warnings.simplefilter("ignore")
    for owner, source in (("pandapower", _pandapower), ("pypowsybl", _pypowsybl)):
        (grids, solve), counts = source(), Counter[str]()
        for name, case in grids:
            try:
                grid: Grid | InputError = load_grid(case)
            except InputError as error:
                grid = error
            for q_limits in (False, True):
                label = "with limits" if q_limits else "without limits"
                if (theirs := solve(case, q_limits)) is None:
                    counts[f"unsolved by {owner} {label}"] += 1
                    continue
                try:
                    if isinstance(grid, InputError):
                        raise grid
                    distance = _distance_pu(grid, theirs, q_limits)
                    fault = f"differs by {distance:.2g} pu" * (distance > AGREES_PU)
                except InputError as error:
                    fault = str(error)
                counts[f"{'other' if fault else 'agree'} {label}"] += 1
                if fault:
                    print(f"{name}, {label}: {fault}", flush=True)
        print(f"{owner}: {dict(sorted(counts.items()))}")


if __name__ == "__main__":
    main()
