"""The command line. Each module of `commands` adds its own, and imports heavy packages only when it runs."""

import _thread
import gc
import inspect
import pkgutil
import sys
import threading
from importlib import import_module

import typer

from geoprawn.cli import commands
from geoprawn.cli.app import app

__all__ = ["main"]
_FIRST = [
    "demo",
    "example",
    "map",
    "movement",
    "check",
    "run",
    "evaluate",
    "export",
    "logbook",
    "standardise",
    "assess",
    "design",
    "serve",
]


def build() -> typer.Typer:
    """The program with all its commands, in the order of a user's work."""
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}")
    app.registered_commands.sort(
        key=lambda command: _FIRST.index(command.name) if command.name in _FIRST else len(_FIRST)
    )
    for command in app.registered_commands:  # or the list of commands would cut each summary short
        command.short_help = (inspect.getdoc(command.callback) or "").partition("\n")[0]
    return app


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl+C that lands in a destructor or a callback from C, as it can while numba compiles."""
    if issubclass(lost.exc_type, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> None:
    """Run the program."""
    gc.set_threshold(20_000)  # at the usual 700, seeking cycles among figures and modules takes a twentieth of a run
    sys.unraisablehook = _interrupt_again
    build()(prog_name="geoprawn")
