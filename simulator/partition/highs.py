"""HiGHS's branch and bound, kept off standard output."""

import ctypes
import os
import sys
import threading
from typing import Any

from scipy.optimize import milp

_REDIRECTING = threading.Lock()


def solve(*arguments: Any, **options: Any) -> Any:
    """``scipy.optimize.milp``. Its C++ prints debugging lines, which would spoil CSV and JSON."""
    if os.name != "posix":
        return milp(*arguments, **options)
    with _REDIRECTING, open(os.devnull, "wb") as nowhere:
        sys.stdout.flush()
        saved = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            return milp(*arguments, **options)
        finally:
            ctypes.CDLL(None).fflush(None)
            os.dup2(saved, 1)
            os.close(saved)
