"""Where release 0.1.0 kept the capacity rules. Plug-ins written for it import them from here."""

from simulator.model.capacity import Capacity, Rating, SafetyFactor, Uniform

__all__ = ["Capacity", "Rating", "SafetyFactor", "Uniform"]
