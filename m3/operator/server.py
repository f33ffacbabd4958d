"""A running operator: its store, its service and its transports, started and stopped together."""

import logging
import os
import re
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from m3.client import Client
from m3.client.transport import is_loopback
from m3.errors import InputError, M3Warning
from m3.model import Market
from m3.operator import startup
from m3.operator.messages import Credentials
from m3.operator.routine import Routine
from m3.operator.service import Operator
from m3.operator.settings import CONTINUOUS, Settings
from m3.operator.store.store import Store
from m3.operator.transport.app import Application
from m3.operator.transport.folders import Bulletin, Mailbox
from m3.operator.transport.listener import Listener

log = logging.getLogger("m3.operator")
_FOLDER_PAUSE, _REGISTRY_PAUSE = 0.25, 30  # seconds


@dataclass(frozen=True)
class Deployment:
    """Where an operator can be reached. The options of `m3 serve` explain each. Port 0 is any free one."""

    host: str = "127.0.0.1"
    port: int = 8000
    public_url: str | None = None
    proxies: tuple[str, ...] = ()
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    mailbox: Path | None = None
    publish: Path | None = None
    registry: str | None = None
    registry_account: Credentials | None = None
    password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for url in (self.public_url, self.registry and self.registry.removesuffix("?wsdl")):
            if url and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./~%-]*)?", url, re.ASCII):
                raise InputError("a public URL or a registry looks like https://market.example/path, with no password.")
        if self.tls_key and not self.tls_certificate:
            raise InputError("a TLS key needs its certificate.")
        if self.registry and not self.registry_account:
            raise InputError("a registry needs an account there. Set M3_REGISTRY_USER and M3_REGISTRY_PASSWORD.")


class Server:
    """Answers from the moment it is made until `close`. `market` may be `None` if the database has one."""

    def __init__(self, market: Market | None, database: str, settings: Settings, deployment: Deployment) -> None:
        startup.check(market, settings, database)
        _warn(market, settings, deployment)
        public_url = deployment.public_url and deployment.public_url.rstrip("/")
        with ExitStack() as parts, ExitStack() as port:
            listener = Listener(deployment.host, deployment.port, deployment.tls_certificate, deployment.tls_key)
            port.callback(listener.stop)
            self.store = Store(database, create=market is not None, upgrade=True)
            parts.callback(self.store.close)
            startup.prepare(self.store, settings, market, deployment.password, self._keep_password)
            self.local_url, self.url = listener.url, public_url or listener.url
            self.operator = Operator(self.store, settings)
            port.callback(self.operator.stop)  # first, so that no request still waits for a round
            self._start_routines(deployment, parts)
            listener.serve(Application(self.operator, public_url, deployment.proxies))
            parts.push(port.pop_all())
            self._parts = parts.pop_all()

    def _start_routines(self, deployment: Deployment, parts: ExitStack) -> None:
        if deployment.mailbox:
            parts.callback(Routine("mailbox", Mailbox(self.operator, deployment.mailbox).sweep, _FOLDER_PAUSE).stop)
        if deployment.publish:
            parts.callback(Routine("publish", Bulletin(self.operator, deployment.publish).update, _FOLDER_PAUSE).stop)
        registry, account = deployment.registry, deployment.registry_account
        if registry and account:
            names = [self.store.catalogue.market.id or account.name]
            client = Client(registry, account.name, account.password, timeout=10, patience=0)

            def enter() -> None:
                if names:
                    client.publish_service(names[0], f"{self.url}/soap?wsdl")
                    log.info("entered in the registry as %s", names.pop())

            parts.callback(Routine("registry", enter, _REGISTRY_PAUSE).stop)

    def _keep_password(self, password: str) -> None:
        """In a file for its owner's eyes, because a terminal's output ends up in logs."""
        database = self.store.database
        path = Path(f"{database.name}.password" if database.sqlite else "m3-operator.password")
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(f"{password}\n")
        log.info("the account operator has a new password, which is in %s", path)

    def close(self) -> None:
        self._parts.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _warn(market: Market | None, settings: Settings, deployment: Deployment) -> None:
    remarks = []
    if not deployment.tls_certificate and not is_loopback(deployment.host):
        remarks.append(
            f"passwords will cross the network in the clear, because {deployment.host} is served without TLS."
            " Give --tls-certificate, or listen on 127.0.0.1 behind a proxy that has TLS."
        )
    for url in filter(None, (deployment.public_url, deployment.registry)):
        if url.startswith("http:") and not is_loopback(urlsplit(url).hostname or ""):
            remarks.append(f"passwords will cross the network in the clear, because {url} is not https.")
    if market and market.index.arcs and any(stage.rule == CONTINUOUS for stage in settings.stages):
        remarks.append(
            "continuous trading keeps a book for each commodity: its trades do not cross the network's arcs."
        )
    for remark in remarks:
        warnings.warn(remark, M3Warning, stacklevel=3)
