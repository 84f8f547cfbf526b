"""A small study from the command line to its summary, beside the imports that it needs."""

from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from benchmarks.common import HEAVY, command, gridcascade, pairs, show


def main() -> None:
    with TemporaryDirectory() as folder:
        scenario = Path(folder, "study.yaml")
        study = {"grid": {"case": "case118", "capacity": HEAVY}, "outages": pairs(1000)}
        scenario.write_text(yaml.safe_dump(study))
        run = ("run", scenario, "-o", Path(folder, "out.h5"), "--force")
        times = [
            (gridcascade(*run)[0], command("import numba, scipy.sparse, h5py")[0]) for _ in range(7)
        ]
    whole, imports = map(min, zip(*times, strict=True))
    show(
        "Start-up, with a warm cache",
        [{"study, s": whole, "imports, s": imports, "times": whole / imports}],
    )
