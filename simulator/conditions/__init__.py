"""What is struck: a dispatch with its capacities, for the case, an hour or a prior outage."""
