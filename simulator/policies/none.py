"""The baseline that other policies are compared with."""

from simulator.cascade.policy import Policy


class NoPolicy(Policy):
    """Do nothing: the relays act alone."""
