"""PyPSA networks and their files."""
