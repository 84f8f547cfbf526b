"""The SimPy engine, with capacities, balancing, relays and the policy interface."""
