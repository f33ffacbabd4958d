"""The `m3` command. Each subcommand is one module with a `command`, imported only when it runs."""

import os
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from m3 import __version__
from m3.errors import InputError, M3Error, M3Warning

# Name: module in this package, and the line that `m3 --help` shows.
COMMANDS: dict[str, tuple[str, str]] = {
    "clear": ("clear", "Clear a market and print its prices"),
    "validate": ("validate", "Check a market, and report every fault with its file and line"),
    "verify": ("verify", "Check a result against its market, without clearing it again"),
    "report": ("report", "Write a market's result as one HTML file with charts"),
    "model": ("model", "Write a market's greatest-welfare model as LP or MPS"),
    "import": ("import_", "Turn files of another format into an M³ market"),
    "session": ("session", "Run a local market whose constraints are SPARQL rules"),
    "batch": ("batch", "Clear many markets, on all local cores or on a cluster"),
    "repo": ("repo", "Keep markets and verified results in a folder, and compare them"),
    "diff": ("diff", "Tell two markets, or two results, apart by meaning"),
    "generate": ("generate", "Make up a seeded market of a given size"),
    "serve": ("serve", "Run a market operator, which takes offers over SOAP"),
    "export": ("export", "Write a round of an operator as files that can be cleared and verified"),
    "client": ("client", "Register, submit offers and read results at an operator"),
    "peer": ("peer", "Trade with other participants directly, with no operator"),
    "demo": ("demo", "Play the M³ paper's example against an operator of its own"),
    "bidder": ("bidder", "Learn how a unit bids, as fuzzy rules in words"),
    "simulate": ("simulate", "Simulate a market of agents, or replay real days with a change"),
}

NEGATIVE_ANSWER = 1
BAD_INPUT = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"m3.cli.{COMMANDS[cmd_name][0]}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("always", M3Warning)
            warnings.showwarning = lambda message, *_, **__: click.echo(f"warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                # The reader has left, as `head` does. Keep the interpreter from failing on its last flush.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                ctx.exit(0)
            except InputError as error:
                for problem in error.problems:
                    click.echo(f"error: {problem}", err=True)
                ctx.exit(BAD_INPUT)
            except OSError as error:
                click.echo(
                    f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}", err=True
                )
                ctx.exit(BAD_INPUT)
            except M3Error as error:
                click.echo(f"error: {error}", err=True)
                ctx.exit(NEGATIVE_ANSWER)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="m3", message="%(prog)s %(version)s")
def main() -> None:
    """Clear M³ multi-commodity markets, from files or over SOAP.

    \b
    Exit status: 0 on success, 1 for a negative answer, 2 for bad input or usage.
    Example:
      m3 demo
    """
