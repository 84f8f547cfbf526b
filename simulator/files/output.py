"""The one way to write an output file: whole or not at all, and only over its own kind.

Every input is of another kind than every output, so no command can replace a file that it reads.
"""

import errno
import io
import os
import secrets
import shutil
import stat
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import IO, Any, TextIO

from simulator.errors import InputError, argument

_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_FORMAT_SUFFIXES = {
    *(".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".feather", ".arrow"),
    *(".h5", ".hdf5", ".hdf", ".nc", ".npy", ".npz", ".pkl", ".pickle", ".db", ".sqlite"),
    *(".json", ".jsonl", ".yaml", ".yml", ".toml", ".xml", ".graphml", ".gml", ".gexf", ".dot"),
    *(".html", ".htm", ".pdf", ".md", ".tex", ".doc", ".docx", ".pptx", ".py", ".ipynb"),
    *(".svg", ".png", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".webp", ".eps"),
    *(".m", ".mat", ".raw", ".rawx", ".aux", ".pwb", ".epc", ".cdf", ".uct", ".ucte"),
    *(".xiidm", ".iidm", ".jiidm", ".zip", ".tar", ".tgz", ".7z", ".zst", *_COMPRESSORS),
}
"""Extensions that promise a format. Any other, such as ``.txt`` or none, promises nothing."""

MAKE_ROOM = "free some space, or write to another disk"


@dataclass(frozen=True)
class Kind:
    """A kind of output file."""

    name: str
    """With its article, such as ``a report``."""
    suffixes: tuple[str, ...]
    """The extensions of its format, the usual one first."""
    recognizes: Callable[[IO[bytes]], bool]
    """Whether an open file is an earlier output of this kind."""
    streams: bool = True
    """Whether it is written from start to end, so that it can be compressed or go to a pipe."""


def require_writable(
    path: Path, kind: Kind, *, overwrite: bool = True, makes_folder: bool = False
) -> None:
    """Refuse a path that may not get an output of this kind. Call it before any long work."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file, such as {path}/out{kind.suffixes[0]}")
    plain = path.with_suffix("") if _compressor(path, kind) else path
    if plain.suffix.lower() in _FORMAT_SUFFIXES.difference(kind.suffixes):
        raise InputError(
            f"{path}: {kind.name} cannot be written as {plain.suffix}; "
            f"end the name in {' or '.join(kind.suffixes)}"
        )
    if _is_stream(path):
        if not kind.streams:
            raise InputError(
                f"{path} is a pipe or a device, but {kind.name} needs a file; name one"
            )
    elif path.exists():
        if path.stat().st_size and not _holds(path, kind):
            raise InputError(
                f"{path} exists and is not {kind.name}, so it is not replaced; "
                "give another name, or delete it first"
            )
        if not overwrite:
            raise InputError(
                f"{path} exists; give another name, or overwrite it with {argument('force', True)}"
            )
        if not os.access(path, os.W_OK):
            raise InputError(f"{path} is read-only; give another name, or delete it first")
    elif (target := link_target(path)).is_symlink():
        raise InputError(f"{path} is a link that leads in a circle; give another name")
    elif not target.parent.is_dir() and not (makes_folder and target == path):
        raise InputError(f"no folder {target.parent} for {path}; create it, or give another path")


@contextmanager
def writing(path: Path, kind: Kind, *, makes_folder: bool = False) -> Iterator[IO[bytes]]:
    """A file that appears only once it is whole. Links, pipes and devices are written through."""
    require_writable(path, kind, makes_folder=makes_folder)
    if makes_folder:
        path.parent.mkdir(parents=True, exist_ok=True)
    opened = _streaming(path) if _is_stream(path) else _replacing(path)
    with opened as raw, _through_compressor(raw, path, kind, "wb") as file:
        yield file


@contextmanager
def writing_text(path: Path, kind: Kind, *, makes_folder: bool = False) -> Iterator[TextIO]:
    """As :func:`writing`, for UTF-8 text."""
    with writing(path, kind, makes_folder=makes_folder) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        try:
            yield text
        finally:
            text.detach()


def is_out_of_room(error: OSError) -> bool:
    """A full disk, a quota, or a limit on the size of files."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def commit(written: Path, path: Path) -> None:
    """Move a whole file into place, on disk before it has its name. A link stays a link."""
    with open(written, "r+b") as file:
        os.fsync(file.fileno())
    target = link_target(path)
    with suppress(OSError):  # there is no earlier file, or the file system keeps no permissions
        shutil.copymode(target, written)
    written.replace(target)


def link_target(path: Path) -> Path:
    """Where a link leads, or else the path as it was given."""
    return Path(os.path.realpath(path)) if path.is_symlink() else path


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    target = link_target(path)
    partial = target.with_name(f"{target.name[:40]}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "x+b") as file:
            yield file
        commit(partial, target)
    except OSError as error:
        if error.filename == str(partial) or (not error.filename and is_out_of_room(error)):
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def _streaming(path: Path) -> Iterator[IO[bytes]]:
    descriptor = _standard_stream(path)
    with open(path if descriptor is None else os.dup(descriptor), "wb") as file:
        yield file


def _is_stream(path: Path) -> bool:
    if not path.exists():
        return False
    return not stat.S_ISREG(path.stat().st_mode) or _standard_stream(path) is not None


def _standard_stream(path: Path) -> int | None:
    """1 or 2 for a link such as ``/dev/stdout``, even if the shell has sent that to a file."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)) and path.is_symlink():
                return descriptor
    return None


def _compressor(path: Path, kind: Kind) -> Any:
    name = _COMPRESSORS.get(path.suffix.lower()) if kind.streams else None
    return name and import_module(name)


def _through_compressor(raw: IO[bytes], path: Path, kind: Kind, mode: str) -> Any:
    module = _compressor(path, kind)
    if module and module.__name__ == "gzip":  # without a name and a time, which would vary
        return module.GzipFile("", mode, fileobj=raw, mtime=0)
    return module.open(raw, mode) if module else nullcontext(raw)


def _holds(path: Path, kind: Kind) -> bool:
    from lzma import LZMAError

    with open(path, "rb") as raw, _through_compressor(raw, path, kind, "rb") as file:
        try:
            return kind.recognizes(file)
        except (OSError, EOFError, LZMAError, zlib.error):
            return False
