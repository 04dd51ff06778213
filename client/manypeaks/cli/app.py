"""The table of commands, and how their errors are shown."""

import errno
import importlib
import io
import os
import sys

import typer

from manypeaks.cli.options import with_connection_options
from manypeaks.client.errors import ManypeaksError

# Command name to "module:function" under this package. Only the command that is run gets imported,
# which keeps `ask` and `tell` quick enough for a shell loop.
_COMMANDS = {
    "run": "run:run",
    "check": "check:check",
    "work": "run:work",
    "serve": "serve:serve",
    "status": "status:status",
    "show": "repairs:show",
    "report": "report:report",
    "dashboard": "web:dashboard",
    "explain": "explain:explain",
    "predict": "explain:predict",
    "export": "export:export",
    "import": "importing:import_",
    "sample": "plans:sample",
    "verify": "plans:verify",
    "retry": "repairs:retry",
    "retract": "repairs:retract",
    "release": "repairs:release",
    "baseline": "repairs:baseline",
    "revise": "revise:revise",
    "create": "studies:create",
    "list": "studies:list_",
    "update": "studies:update",
    "pause": "studies:pause",
    "resume": "studies:resume",
    "delete": "studies:delete",
    "ask": "asktell:ask",
    "tell": "asktell:tell",
    "renew": "asktell:renew",
    "health": "serve:health",
    "backup": "serve:backup",
    "bench": "bench:bench",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("manypeaks"))
        raise typer.Exit


def _root(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Print the version."),
) -> None:
    """Find many good designs for a slow, crash-prone simulator."""


def _build_app(names: list[str]) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_root)
    for name in names:
        module, function = _COMMANDS[name].split(":")
        command = getattr(importlib.import_module(f"manypeaks.cli.{module}"), function)
        app.command(name)(with_connection_options(command))
    return app


def run_app() -> None:
    """Run the command on `sys.argv`. A `ManypeaksError` becomes one message and exit status 1."""
    chosen = [name for name in sys.argv[1:2] if name in _COMMANDS]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the locale may lack a name's letters
    try:
        _build_app(chosen or list(_COMMANDS))(prog_name="manypeaks")
    except ManypeaksError as error:
        # A message may quote a simulator, whose escape sequences must not reach the terminal.
        text = "".join(char if char.isprintable() or char == "\n" else " " for char in str(error))
        print(f"error: {text}", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            print(f"error: the output cannot be written ({error.strerror}); free some space", file=sys.stderr)
        elif not isinstance(error, BrokenPipeError):  # the reader left, as `head` does
            raise
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
