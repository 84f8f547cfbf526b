"""The ``gridcascade`` command. Commands import what they need when they run."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

from simulator.cli.output import say, tell
from simulator.errors import InputError, StudyStopped, log, on_command_line
from simulator.files.output import MAKE_ROOM, is_out_of_room
from simulator.version import __version__

COMMANDS = (
    "init",
    "check",
    "run",
    "summary",
    "export",
    "replay",
    "report",
    "reinforce",
    "flows",
    "inspect",
    "partition",
    "attack",
    "factors",
    "cases",
    "compile",
)


class _Notices(logging.Handler):
    """Prints each notice once."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.seen:
            self.seen.add(message)
            tell(f"notice: {message}")


def _print_version(asked: bool) -> None:
    if asked:
        say(f"gridcascade {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate cascading line failures in power grids. Start with 'gridcascade init'."""


def _application(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    asked = [name for name in arguments[:1] if name in COMMANDS]
    for name in asked or COMMANDS:
        app.command(name)(import_module(f"simulator.cli.{name}").command)
    return app


def _drop_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _flush_output() -> None:
    """Now, while a failure can still be told in one line, and not at exit."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        _drop_output()
        raise


def main(arguments: list[str] | None = None) -> None:
    """Exit 0 on success, 2 for bad input, 130 after Ctrl-C and 1 for any other failure."""
    if arguments is None:
        arguments = sys.argv[1:]
        # Importing numba and scipy makes many objects and no garbage. Searching them for cycles,
        # now and again at exit, would take a fifth of a short command's time.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        # Python hears of Ctrl-C only after compiled code returns, which can take minutes.
        is_heard = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if is_heard and arguments[:1] in (["check"], ["flows"], ["attack"]):  # they write no file
            signal.signal(signal.SIGINT, signal.SIG_DFL)
    if isinstance(sys.stdout, io.TextIOWrapper):  # names may be in any script
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    notices = _Notices()
    log.addHandler(notices)
    before = on_command_line.set(True)
    try:
        try:
            _application(arguments)(arguments, prog_name="gridcascade")
        finally:
            _flush_output()
    except InputError as error:
        tell(f"error: {error}")
        sys.exit(2)
    except StudyStopped as error:
        tell(f"error: {error}")
        sys.exit(1)
    except BrokenPipeError:
        _drop_output()
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = MAKE_ROOM if is_out_of_room(error) else "check the path and its permissions"
        tell(f"error: {place}{error.strerror or error}; {remedy}")
        sys.exit(2)
    finally:
        on_command_line.reset(before)
        log.removeHandler(notices)
