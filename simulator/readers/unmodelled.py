"""The devices that keep a grid from AC, because the solvers would pass over them."""

from simulator.errors import some
from simulator.grid.devices import Devices


def unmodelled(devices: Devices) -> tuple[str, ...]:
    """For ``Grid.ac_lacks``."""
    controls, units = devices.controls, devices.compensators
    remote = controls.where(controls.held_bus != controls.bus)
    found = {
        "loads that depend on voltage ({})": devices.loads,
        "generators that hold the voltage of another bus ({})": remote,
        "compensators or other devices that hold a voltage ({})": units.where(units.link < 0),
        "voltage sources behind an impedance ({})": devices.sources,
        "HVDC converters that exchange reactive power ({}; hvdc: ignore drops them)": units.where(
            units.link >= 0
        ),
    }
    return tuple(
        f"the model has no {text.format(some(list(dict.fromkeys(table.name))))}"
        for text, table in found.items()
        if table
    )
