"""The papers' experiments again, ours beside the published values, written into results/."""
