"""Choosing upgrades: the most risk removed for a budget."""
