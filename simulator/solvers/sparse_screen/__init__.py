"""The screen for grids of any size: single outages and pairs, from one sparse factorization."""
