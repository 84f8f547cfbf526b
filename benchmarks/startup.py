"""The demo from the command line to its summary, beside importing what it cannot do without."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import ROOT, command, gridcascade, show


def main() -> None:
    with TemporaryDirectory() as folder:
        run = ("run", ROOT / "scenarios" / "demo.yaml", "-o", Path(folder, "out.h5"), "--force")
        times = [
            (gridcascade(*run)[0], command("import numba, scipy.sparse, h5py")[0]) for _ in range(7)
        ]
    demo, imports = map(min, zip(*times, strict=True))
    show(
        "Start-up, with a warm cache",
        [{"demo, s": demo, "imports, s": imports, "times": demo / imports}],
    )
