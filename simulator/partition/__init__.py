"""Clustering, bridge selection, refinement and islanding cuts."""
