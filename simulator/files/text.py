"""The one place where a file's bytes become text."""

import codecs
import os
import stat
from pathlib import Path

from simulator.errors import InputError, notice

MAX_FILE_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark is a prefix of this one
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def check_size(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    """Refuse what is not a readable file, or is larger than ``limit``, without reading it."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path}: this is a folder; give the path of a file")
    if status.st_size > limit:
        raise too_large(path, limit)


def too_large(path: Path, limit: int) -> InputError:
    return InputError(
        f"{path}: larger than the limit of {limit // 2**20} MB for this kind of file; "
        "check that it is the file you meant"
    )


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    check_size(path, limit)
    chunks, size = [], 0
    try:
        with open(path, "rb") as file:
            while size <= limit and (chunk := file.read(2**22)):  # a pipe states no size
                chunks.append(chunk)
                size += len(chunk)
    except OSError as error:
        raise _unreadable(path, error) from None
    if size > limit:
        raise too_large(path, limit)
    return b"".join(chunks)


def read_text(
    path: Path,
    encoding: str | None = None,
    *,
    limit: int = MAX_FILE_BYTES,
    remedy: str | None = "save it as UTF-8 or set encoding, such as cp1250",
) -> str:
    """The text of a file, with ``\\n`` for every kind of line end.

    A byte-order mark decides the encoding, then ``encoding``, then UTF-8. Other files are read as
    Windows-1252, with a notice that ends in ``remedy``. Pass None for it where no text of the
    file is ever shown or matched, so that the code page cannot matter.
    """
    return decode(read_bytes(path, limit), path, encoding, remedy)


def decode(data: bytes, path: Path, encoding: str | None, remedy: str | None) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    stated = marked or _unmarked_utf16(data) or encoding
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
        if stated:
            raise InputError(
                f"{path}:{line}: not {stated} text, or cut short; save the file as UTF-8"
            ) from None
        text = data.decode("cp1252", "replace")
        if remedy and "\0" not in text:
            sample = data.splitlines()[line - 1].decode("cp1252", "replace").strip()[:60]
            notice(
                f"{path}:{line}: not UTF-8, so read as Windows-1252, which gives {sample!r}; "
                f"if that is wrong, {remedy}"
            )
    except (LookupError, ValueError):
        raise InputError(
            f"unknown encoding {stated!r}; use a name such as utf-8, cp1252 or shift_jis"
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS tools end a file with Ctrl-Z
    if "\0" in text:
        raise InputError(f"{path}: not a text file; check that it is the file you meant")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly-ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _unreadable(path: Path, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or error
    return InputError(f"{path}: cannot be read ({reason}); check the path and its permissions")
