"""How gridcascade speaks to its user: one error for bad input, and notices."""

import difflib
import logging
import math
import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

Key = tuple[str | int, ...]

log = logging.getLogger("gridcascade")

on_command_line = ContextVar("on_command_line", default=False)

_is_quiet = ContextVar("is_quiet", default=False)

_FLAGS = {"output": "-o", "overrides": "--set"}


class InputError(ValueError):
    """Input that cannot be used. The message names the value and the remedy.

    ``key`` is the place in the scenario, such as ``("outages", "sets", 2)``.
    """

    def __init__(self, message: str, key: Key = ()) -> None:
        super().__init__(message)
        self.message = message
        self.key = key

    def __str__(self) -> str:
        return f"{dotted(self.key)}: {self.message}" if self.key else self.message


class SingularGridError(InputError):
    """Positive and negative reactances cancel, so the DC flow equations have no solution."""

    def __init__(self, message: str = "", key: Key = ()) -> None:
        super().__init__(
            message
            or "positive and negative reactances cancel exactly, so the DC flow has no solution; "
            "check the lines with a negative reactance",
            key,
        )


class StudyStopped(RuntimeError):
    """A study ended early for a reason outside its input. Its finished work can be resumed."""


def describe_error(error: BaseException) -> str:
    """An unexpected error on one line, with the place that raised it."""
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}:{frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())[:160]}{place}"


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Place any InputError raised inside under ``key``. The scenario loader finds its line."""
    try:
        yield
    except InputError as error:
        error.key = (*key, *error.key)
        raise


def dotted(key: Key) -> str:
    """``("outages", "sets", 2)`` as ``outages.sets[2]``."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def argument(name: str, value: object = None) -> str:
    """An argument as its user writes it: ``force=True`` in Python, ``--force`` in a shell."""
    if not on_command_line.get():
        return name if value is None else f"{name}={value!r}"
    flag = _FLAGS.get(name, f"--{name}")
    return flag if value is None or value is True else f"{flag} {value}"


def suggest(word: str, valid: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest valid one, or else the choices."""
    choices = list(valid)
    nearest = difflib.get_close_matches(word, choices, n=1)
    if nearest:
        return f"did you mean {nearest[0]!r}?"
    return f"use one of: {some(choices, 16)}" if choices else "remove it"


def some(items: Sequence[object], most: int = 5) -> str:
    """The first few items, and how many are left out."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def many(count: int) -> str:
    return f"{count:,}" if count < 10**24 else f"about 10^{int(math.log10(count))}"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def notice(message: str) -> None:
    """Tell the user of a choice made for them. Goes to standard error through ``logging``."""
    if not _is_quiet.get():
        log.warning("%s", message)


@contextmanager
def quietly() -> Iterator[None]:
    """No notices inside: for work that is repeated thousands of times."""
    before = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(before)
