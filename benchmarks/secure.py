"""Two ways to an N-1 secure grid, each in a process of its own: its time and its peak memory."""

from benchmarks.common import command, show

SCRIPT = (
    "import sys\n"
    "from simulator import load_grid\n"
    "from simulator.conditions.sizing import sized_system\n"
    "sized_system(load_grid(sys.argv[1]), *sys.argv[2:])"
)
SETTINGS = (
    ("pglib_opf_case2000_goc", "opf", "rating"),
    ("pglib_opf_case2000_goc", "secure", "rating"),
    ("case_ACTIVSg70k", "file", "rating"),
    ("case_ACTIVSg70k", "file", "n_minus_1"),
)


def main() -> None:
    command(SCRIPT, "case9241pegase", "file", "n_minus_1")  # compiles
    names = ("case", "dispatch", "capacity", "s", "peak MB")
    rows = [dict(zip(names, (*given, *command(SCRIPT, *given)), strict=True)) for given in SETTINGS]
    show("A secure base case beside a plain one, with start-up and reading", rows)
