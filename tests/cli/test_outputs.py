"""No command replaces what is not its own kind of output."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import stat
from pathlib import Path

import h5py
import pytest

from simulator import open_results
from simulator.cli.main import main
from simulator.files.kinds import EXPORT
from simulator.files.output import writing_text
from simulator.report.style import draw

WRITERS = {
    "runs.csv": ("export", "out.h5", "-o"),
    "runs.xlsx": ("export", "out.h5", "-o"),
    "graph.graphml": ("export", "out.h5", "--table", "influence", "-o"),
    "page.html": ("report", "out.h5", "-o"),
    "lodf.csv": ("factors", "grid", "--force", "-o"),
    "lodf.h5": ("factors", "grid", "--force", "-o"),
    "plot.png": ("inspect", "grid", "--plot"),
    "again.h5": ("run", "s.yaml", "--force", "-o"),
    "new.yaml": ("init", "--force"),
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A folder with a study's inputs and one output of each kind."""
    folder = tmp_path_factory.mktemp("outputs")
    commands = [("init", "s.yaml", "--tables"), ("run", "s.yaml", "-o", "out.h5")]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for command in (*commands, *((*words, name) for name, words in WRITERS.items())):
            with pytest.raises(SystemExit) as stopped:
                main(list(command))
            assert not stopped.value.code
    (folder / "storms.csv").write_text("lines\n1 2\n")
    (folder / "chances.csv").write_text("line,probability\n1,0.5\n")
    (folder / "photo.png").write_bytes(b"\x89PNG\r\n\x1a\n of a pylon")
    with h5py.File(folder / "network.h5", "w") as file:
        file["buses"] = [1, 2]
    return folder


@pytest.fixture(autouse=True)
def study(written, tmp_path, monkeypatch):
    shutil.copytree(written, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("own", WRITERS)
def test_no_file_of_another_kind_is_replaced_under_any_name(cli, own):
    alike = [{"again.h5", "out.h5"}, {"new.yaml", "s.yaml"}, {"lodf.csv", "lodf.h5"}]
    alike += [{"runs.csv", "runs.xlsx"}, {own}]
    same = next(names for names in alike if own in names)
    before, link = contents(), Path(f"link{Path(own).suffix}")
    for path in before:
        if str(path) not in same:
            assert cli(*WRITERS[own], path).code == 2, path
            link.symlink_to(path)
            assert "is not replaced" in cli(*WRITERS[own], link).err, path
            link.unlink()
    assert contents() == before


@pytest.mark.parametrize("own", WRITERS)
def test_an_output_replaces_its_like_through_a_link_and_leaves_nothing_else(cli, own):
    link = Path(f"link{Path(own).suffix}")
    link.symlink_to(own)
    before, inode = set(os.listdir()), os.stat(own).st_ino
    os.link(own, "grid/kept")  # so that the new file cannot get the old one's number
    assert cli(*WRITERS[own], link).code == 0
    assert (link.is_symlink(), os.stat(own).st_ino != inode) == (True, True)
    assert set(os.listdir()) == before


@pytest.mark.parametrize("suffix", [".csv", ".h5"])
def test_each_kind_of_factors_replaces_the_one_before(cli, suffix):
    kinds = ["ptdf", "distance", "lines", "glodf --outage 1", "ratios --outage 1"]
    for kind in (*kinds, "cycles --change 1=0.1", "reactance --change 1=0.1", "lodf"):
        assert cli(*WRITERS["lodf.csv"], f"lodf{suffix}", "--kind", *kind.split()).code == 0, kind
    assert "--force" in cli("factors", "grid", "-o", f"lodf{suffix}").err


@pytest.mark.parametrize("own", WRITERS)
@pytest.mark.parametrize("name", ["x.xls", "x.TSV", "x.json.gz"])
def test_an_extension_of_another_format_is_refused(cli, own, name):
    ran = cli(*WRITERS[own], name)
    assert (ran.code, "end the name in" in ran.err, Path(name).exists()) == (2, True, False)


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
@pytest.mark.parametrize("own", ["runs.csv", "graph.graphml"])
def test_a_compressed_name_gets_a_compressed_file_again_and_again(cli, own, suffix, module):
    assert [cli(*WRITERS[own], f"{own}.{suffix}").code for _ in range(2)] == [0, 0]
    assert module.decompress(Path(f"{own}.{suffix}").read_bytes()) == Path(own).read_bytes()
    Path(f"{own}.{suffix}").write_text("trial,policy, but not compressed")
    assert cli(*WRITERS[own], f"{own}.{suffix}").code == 2


@pytest.mark.parametrize("own", ["runs.csv", "graph.graphml", "lodf.csv", "lodf.h5", "again.h5"])
def test_a_pipe_is_written_through_or_refused_and_stays_a_pipe(cli, own):
    os.mkfifo(pipe := f"pipe{Path(own).suffix}")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    code, received = cli(*WRITERS[own], pipe).code, os.read(reader, 2**16)
    os.close(reader)
    assert (code, received) == ((2, b"") if own.endswith(".h5") else (0, Path(own).read_bytes()))
    assert stat.S_ISFIFO(os.stat(pipe).st_mode)


def test_a_link_to_redirected_standard_output_adds_to_it(tmp_path):
    (tmp_path / "log").write_text("before\n")
    (tmp_path / "stdout").symlink_to("log")
    saved = os.dup(1)
    try:
        with open(tmp_path / "log", "ab") as log:
            os.dup2(log.fileno(), 1)
        with writing_text(tmp_path / "stdout", EXPORT) as file:
            file.write("after\n")
    finally:
        os.dup2(saved, 1)
        os.close(saved)
    assert (tmp_path / "log").read_text() == "before\nafter\n"


def test_links_that_lead_nowhere_are_followed_or_refused(cli):
    for name, target in {"a.h5": "grid/b.h5", "lost.h5": "no/b.h5", "loop.h5": "loop.h5"}.items():
        Path(name).symlink_to(target)
        assert cli("run", "s.yaml", "-o", name).code == (0 if name == "a.h5" else 2)
        assert Path(name).is_symlink()
    assert open_results("grid/b.h5").complete


def test_damaged_results_and_empty_files_may_be_replaced(cli):
    for size in (0, 3000):
        os.truncate("again.h5", size)
        assert cli(*WRITERS["again.h5"], "again.h5").code == 0


def test_a_report_writes_nothing_if_a_figure_would_replace_another_file(cli):
    Path("figures").mkdir()
    name = re.findall(r'<img id="(\w+)"', Path("page.html").read_text())[-1]
    (last := Path("figures", f"{name}.pdf")).write_text("%PDF of a thesis")
    ran = cli("report", "out.h5", "--figures", "figures", "--figure-format", "pdf")
    assert (f"{last} exists and is not" in ran.err, Path("out.html").exists()) == (True, False)


@pytest.mark.parametrize("name", ["plot.svg", "plot.pdf"])
def test_a_figure_is_known_again_in_each_format(name):
    for _ in range(2):
        draw(Path(name), lambda ax: ax.axis("off"), (1, 1))
    assert Path(name).stat().st_size


def test_a_failed_write_keeps_the_old_file_and_a_whole_one_its_permissions(cli):
    before = contents()
    with pytest.raises(KeyboardInterrupt), writing_text(Path("runs.csv"), EXPORT) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert contents() == before
    os.chmod("runs.csv", 0o640)
    assert cli("export", "out.h5", "--table", "events", "-o", "runs.csv").code == 0
    assert stat.S_IMODE(os.stat("runs.csv").st_mode) == 0o640
