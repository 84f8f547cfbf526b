"""Where release 0.1.0 kept the balancing rules. Plug-ins written for it import them from here."""

from simulator.model.balancing import Balancing, Participation, Scale

__all__ = ["Balancing", "Participation", "Scale"]
