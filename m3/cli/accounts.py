"""What `m3 client` and `m3 peer` share: options that reach an operator, and secrets off the command line."""

import functools
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from m3.errors import InputError

if TYPE_CHECKING:
    from m3.client import Client
    from m3.model import Market

FILE = click.Path(dir_okay=False, path_type=Path)

ca_file = click.option("--ca-file", type=FILE, envvar="M3_CA_FILE", help="Trust the PEM certificates in this file.")
patience = click.option(
    "--patience", default=30.0, show_default=True, metavar="SECONDS", help="How long to retry with no answer."
)
_OPTIONS = (
    click.option("--url", envvar="M3_URL", default="http://127.0.0.1:8000", help="The operator.  [M3_URL]"),
    click.option("--user", envvar="M3_USER", help="Your account.  [M3_USER; its password is in M3_PASSWORD]"),
    click.option("--namespace", "prefixes", multiple=True, metavar="PREFIX=URI", help="Declare a prefix of your own."),
    ca_file,
    patience,
)


def secret(variable: str, prompt: str, *, new: bool = False) -> str:
    """From the environment, or else from a prompt."""
    if given := os.environ.get(variable):
        return given
    if not sys.stdin.isatty():
        raise InputError(f"there is no terminal to ask on. Set {variable}.")
    typed: str = click.prompt(prompt, hide_input=True, confirmation_prompt=new, err=True)
    return typed


@contextmanager
def part_of_market(files: Sequence[Path]) -> Iterator["Market"]:
    """What the files hold. Errors about it, such as an operator's, get their file and line."""
    from m3.formats.xml.parts import Part

    part = Part(files)
    try:
        yield part.market
    except InputError as error:
        raise InputError(part.located(error.problems)) from error


def time_of(_: click.Context, __: click.Parameter, text: str | None) -> datetime | None:
    """The callback of an option that is a time."""
    try:
        time = None if text is None else datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter("it must be a time such as 2027-05-11T12:00+02:00.") from None
    if time and time.tzinfo is None:
        raise click.BadParameter(f"it needs an offset, as in {time:%Y-%m-%dT%H:%M}+02:00, or Z for UTC.")
    return time


def time_text(time: datetime | None) -> str:
    return time.isoformat(" ", "seconds") if time else ""


@dataclass(frozen=True)
class Connection:
    url: str
    user: str | None
    prefixes: tuple[str, ...]
    ca_file: Path | None
    patience: float

    def anonymous(self) -> "Client":
        return self._client(None, None, {})

    def signed_in(
        self, namespaces: Mapping[str, str] | None = None, *, user: str | None = None, new: bool = False
    ) -> "Client":
        """`user` is the account if the options name none, and `new` has a typed password confirmed."""
        if not (user := self.user or user):
            raise click.UsageError("Name your account with --user, or in M3_USER.")
        served = os.environ.get("M3_OPERATOR_PASSWORD") if user == "operator" else None
        return self._client(user, served or secret("M3_PASSWORD", f"Password of {user}", new=new), namespaces or {})

    def _client(self, user: str | None, password: str | None, namespaces: Mapping[str, str]) -> "Client":
        from m3.client import Client

        pairs = [each.partition("=") for each in self.prefixes]
        if not all(prefix and uri for prefix, _, uri in pairs):
            raise click.UsageError("--namespace looks like acme=urn:example:acme.")
        table = {**namespaces, **{prefix: uri for prefix, _, uri in pairs}}
        return Client(self.url, user, password, namespaces=table, patience=self.patience, ca_file=self.ca_file)


def connected(function: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that reach an operator, and hands them over as the first argument."""

    @functools.wraps(function)
    def command(**given: Any) -> None:
        function(Connection(*(given.pop(name) for name in Connection.__dataclass_fields__)), **given)

    decorated: Callable[..., None] = command
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
