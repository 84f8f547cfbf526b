"""AC power flow, plainly: the data, the base case, and the reference for settling islands."""
