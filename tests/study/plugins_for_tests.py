"""A user's own plug-ins. Tests copy this file beside their scenario."""

import os
import signal
import time
from pathlib import Path

from simulator import Open, Outage, Outages, Policy


class Dawdle(Policy):
    """Random switching, slow enough for a study to be killed halfway."""

    def respond(self, view):
        if view.memory.setdefault("seen", view.round) != view.round or view.switched.any():
            return []
        view.memory["seen"] = -1
        time.sleep(float(os.environ.get("DAWDLE_S", "0")))
        if (fuse := Path(os.environ.get("FUSE", "/"))).is_file():
            fuse.unlink(missing_ok=True)
            os.kill(os.getpid(), signal.SIGKILL)
        return [Open(view.rng.choice(view.grid.n_lines, 1))]


class Fragile(Policy):
    def respond(self, view):
        if view.round == 0 and not view.network.closed[1]:
            raise ZeroDivisionError("line 2 is too much for me")
        return []


class Diagonal(Outages):
    trials: int = 3

    def plan(self, target):
        return [Outage([trial, trial + 1]) for trial in range(self.trials)]
