"""The `netident` command. Its modules import the library inside functions, so --help is quick."""

import codecs
import io
import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import click

from netident.cli.repeats import merge_repeats
from netident.display.spelling import encodable
from netident.errors import ComponentError, NetidentError
from netident.support import crashes
from netident.support.text import printable

_COMMANDS = (
    "identify",
    "simulate",
    "check",
    "plan",
    "reconstruct",
    "changes",
    "locate",
    "compare",
    "reproduce",
    "components",
    "new-plugin",
)


def _module(command: str) -> str:
    return f"netident.cli.{command.replace('-', '_')}"


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Write λ as lambda on a stream whose encoding lacks it."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return encodable(error.object[error.start : error.end], "ascii"), error.end


def _explain(error: NetidentError) -> None:
    """Print an error. If a plugin's crash caused it, say where, and offer the traceback."""
    message, cause = str(error), error.__cause__
    place = crashes.location(cause) if cause else ""
    reported = bool(place) and place in message
    if place and not reported and isinstance(error, ComponentError):
        message += f" (at {place})"
    if crashes.wants_traceback() and not reported:
        crashes.print_traceback(error)
    click.echo(f"Error: {printable(message)}", err=True)
    if " (at " in message and ", line " in message and not crashes.wants_traceback():
        click.echo(crashes.OFFER, err=True)


class _Commands(click.Group):
    """Finds each command as `command` in the module of its name, and reports errors briefly."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name in _COMMANDS if find_spec(_module(name))]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return import_module(_module(cmd_name)).command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        return name, command, rest if command is None else merge_repeats(command, rest)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        codecs.register_error("netident-spell", _spell)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="netident-spell")
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except NetidentError as error:
            _explain(error)
            ctx.exit(2)
        except MemoryError:
            click.echo("Error: Out of memory. Use fewer samples, channels or nodes.", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            # click would exit with 1, which here means an unreliable result.
            click.echo("Interrupted.", err=True)
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="netident")
@click.option("--traceback", is_flag=True, help="Print the whole traceback of an error.")
@click.pass_context
def main(ctx: click.Context, traceback: bool) -> None:
    """Find the Laplacian eigenvalues of a hidden network from recordings of a few nodes."""
    if traceback and not crashes.wants_traceback():
        # In the environment, it also reaches a study's worker processes.
        os.environ[crashes.TRACEBACK_VARIABLE] = "1"
        ctx.call_on_close(lambda: os.environ.pop(crashes.TRACEBACK_VARIABLE, None))
