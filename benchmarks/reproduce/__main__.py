"""``python -m benchmarks.reproduce [NAME ...]``."""

import logging
import sys
from importlib import import_module

NAMES = (
    *("zocca", "lan", "guo", "soltan", "risk", "coverage", "policies", "refinement", "ac"),
    *("year", "reinforce"),
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        raise SystemExit(f"unknown experiment {unknown.pop()!r}; choose from {', '.join(NAMES)}")
    logging.getLogger("gridcascade").setLevel(logging.ERROR)
    for name in sys.argv[1:] or NAMES:
        import_module(f"benchmarks.reproduce.{name}").main()
