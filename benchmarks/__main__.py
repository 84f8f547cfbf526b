"""``python -m benchmarks [NAME ...]``: run every benchmark, or the named ones. Needs Linux."""

import logging
import os
import sys
from importlib import import_module

NAMES = (
    *("cascades", "bulk", "risk", "profile", "lightsim", "localization", "scaling", "startup"),
    *("scale_out", "planning", "ac", "lodf", "secure", "screens", "year"),
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        raise SystemExit(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(NAMES)}")
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    logging.getLogger("gridcascade").setLevel(logging.ERROR)
    for name in sys.argv[1:] or NAMES:
        import_module(f"benchmarks.{name}").main()
