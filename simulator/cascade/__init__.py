"""The SimPy engine, with relays, events and the policy interface."""
