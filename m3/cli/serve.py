"""`m3 serve`"""

import gc
import logging
import os
import signal
import threading
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from m3.cli import options
from m3.errors import InputError, M3Warning, did_you_mean
from m3.operator.settings import Limits, Settings, Stage

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command("serve")
@click.argument("files", nargs=-1, type=click.Path(path_type=Path), metavar="FILE...")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", default=8000, show_default=True, type=click.IntRange(0, 65535), metavar="N", help="0 is any.")
@click.option("--database", envvar="M3_DATABASE", metavar="URL", help="A postgresql:// URL, or a SQLite file or URL.")
@options.rule
@click.option("--trigger", default="manual", show_default=True, help="manual, arrival, or a period such as 15m.")
@click.option("--stage", "stages", multiple=True, metavar="NAME[:RULE[:TRIGGER]]", help="Repeat it for each stage.")
@options.network
@options.solver
@click.option("--time-limit", default=Settings.time_limit, show_default=True, metavar="SECONDS", help="For a round.")
@click.option("--closed-registration", is_flag=True, help="Only the operator makes accounts.")
@click.option("--public-url", metavar="URL", help="The address at which clients reach a proxy in front.")
@click.option("--proxy", "proxies", multiple=True, metavar="ADDRESS", help="Believe this proxy's X-Forwarded-For.")
@click.option("--tls-certificate", type=_FILE, help="Serve https with this PEM certificate chain.")
@click.option("--tls-key", type=_FILE, help="Its private key, if that is in another file.")
@click.option("--mailbox", type=_FOLDER, help="Also answer requests that are put in ACCOUNT/inbox here.")
@click.option("--publish", type=_FOLDER, help="Write what is public here, as static files.")
@click.option("--registry", metavar="URL", help="Enter this operator's WSDL in that operator's registry.")
@click.option("--limit", "limits", multiple=True, metavar="NAME=N", help="Change a limit, as in body-bytes=1000000.")
def command(
    files: tuple[Path, ...],
    database: str | None,
    rule: str,
    trigger: str,
    stages: tuple[str, ...],
    network: str | None,
    solver: str | None,
    time_limit: float,
    closed_registration: bool,
    limits: tuple[str, ...],
    **reach: Any,
) -> None:
    """Run a market operator: SOAP at /soap, its WSDL at /soap?wsdl.

    Everything is kept in the database, by default the first file's name with .sqlite in the current folder. The
    account `operator` has the password in M3_OPERATOR_PASSWORD, or else a generated one, which is put in a file.

    \b
    Example:
      m3 serve samples/two-zones.xml --port 8000 --trigger 15m
    """
    if not files and not database:
        raise click.UsageError("Name the market's files, or the --database of an operator that has run before.")
    settings = Settings(
        stages=tuple(_stage(each, rule, trigger) for each in stages or [Stage.name]),
        network=network,
        solver=solver,
        time_limit=time_limit,
        closed_registration=closed_registration,
        limits=_limits(limits),
    )
    from m3.operator.messages import Credentials
    from m3.operator.server import Deployment, Server
    from m3.operator.startup import read_files

    user, secret = os.environ.get("M3_REGISTRY_USER"), os.environ.get("M3_REGISTRY_PASSWORD")
    account = Credentials(user, secret) if user and secret else None
    deployment = Deployment(**reach, registry_account=account, password=os.environ.get("M3_OPERATOR_PASSWORD"))
    log = _logger()
    database = database or f"{files[0].name.removesuffix('.gz').removesuffix('.xml')}.sqlite"
    with Server(read_files(files) if files else None, database, settings, deployment) as server:
        gc.freeze()  # the libraries stay for good, and walking through them would stall a request now and then
        gc.set_threshold(20_000)
        stop = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stop.set())
        log.info("listening at %s, with the database %s", server.local_url, server.store.database.name)
        click.echo(f"The operator is running. Its WSDL is at {server.url}/soap?wsdl")
        while not stop.wait(1):  # Windows delivers no signal during an endless wait
            pass
        log.info("stopping")


def _stage(text: str, rule: str, trigger: str) -> Stage:
    name, _, rest = text.partition(":")
    own_rule, _, own_trigger = rest.partition(":")
    stage = Stage(name, own_rule or rule, own_trigger or trigger)
    if stage.trigger == "arrival" and (own_rule not in ("", stage.rule) or (not rest and rule != Stage.rule)):
        warnings.warn(f"stage {name} trades on arrival, so its rule has no effect.", M3Warning, stacklevel=1)
    return stage


def _limits(given: tuple[str, ...]) -> Limits:
    known, values = [each.name.replace("_", "-") for each in fields(Limits)], {}
    for name, _, number in (each.partition("=") for each in given):
        if name not in known:
            raise InputError(f"there is no limit {name}.{did_you_mean(name, known)} There are: {', '.join(known)}.")
        if not number.isdecimal() or not int(number):
            raise InputError(f"the limit {name} must be a whole number from 1 up, as in {name}=1000.")
        values[name.replace("-", "_")] = int(number)
    return Limits(**values)


def _logger() -> logging.Logger:
    handler, log = logging.StreamHandler(), logging.getLogger("m3.operator")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    return log
