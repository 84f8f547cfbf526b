"""Fill numba's cache once, so that parallel test workers do not each compile the engine."""

from simulator import partition_grid, simulate

if __name__ == "__main__":
    simulate("case118", [8], capacity="safety_factor", relay="inverse_time", hidden_failure=0.1)
    simulate("case118", [8], capacity="safety_factor", policy={"kind": "ici", "lookahead": True})
    partition_grid("case39", power_flow="ac")
