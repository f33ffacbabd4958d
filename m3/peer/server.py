"""A running peer: it answers its partners, and sends what waits in its outbox."""

import logging
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from http import HTTPStatus
from pathlib import Path
from typing import Any, Self

from m3.client.transport import endpoint, enveloped, is_loopback
from m3.errors import InputError, M3Warning
from m3.operator.errors import Refusal, Unavailable
from m3.operator.routine import Routine
from m3.operator.service import Caller
from m3.operator.settings import Limits
from m3.operator.transport import soap
from m3.operator.transport.app import basic_credentials
from m3.operator.transport.bodies import received
from m3.operator.transport.documents import parse
from m3.operator.transport.listener import Listener
from m3.operator.transport.web import XML, HttpResponse, plain
from m3.peer.delivery import Courier
from m3.peer.messages import LARGEST_MESSAGE
from m3.peer.peer import Peer
from m3.peer.receiving import answer
from m3.resources import WSDL, XSD

log = logging.getLogger("m3.peer")
_LIMITS = Limits(body_bytes=LARGEST_MESSAGE)
_PAUSE = 1.0  # seconds between attempts to deliver


class Server:
    """Answers from the moment it is made until `close`. Port 0 is any free one."""

    def __init__(
        self,
        peer: Peer,
        host: str = "127.0.0.1",
        port: int = 8100,
        *,
        public_url: str | None = None,
        tls_certificate: Path | None = None,
        tls_key: Path | None = None,
    ) -> None:
        if tls_key and not tls_certificate:
            raise InputError("a TLS key needs its certificate.")
        if not tls_certificate and not is_loopback(host):
            remark = f"secrets will cross the network in the clear, because {host} is served without TLS."
            warnings.warn(remark, M3Warning, stacklevel=2)
        self._public_url = public_url and endpoint(public_url).removesuffix("/soap")
        self._store, self._courier = peer._store, Courier(peer._store, 0, peer._courier.ca_file)
        self._waiting: dict[str, str] = {}
        with ExitStack() as parts:
            listener = Listener(host, port, tls_certificate, tls_key)
            parts.callback(listener.stop)
            self.url = self._public_url or listener.url
            self._routine = Routine("outbox", self._deliver, _PAUSE)
            parts.callback(self._routine.stop)
            listener.serve(self._application)
            self._parts = parts.pop_all()

    def close(self) -> None:
        self._parts.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _deliver(self) -> None:
        waiting = self._courier.deliver_all()
        for partner, cause in waiting.items() - self._waiting.items():
            log.warning("messages to %s wait: %r", partner, cause)
        self._waiting = waiting

    def _application(self, environ: Mapping[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        try:
            with received(environ, _LIMITS) as (file, _):
                response = (
                    self._post(environ, file.read()) if environ["REQUEST_METHOD"] == "POST" else self._get(environ)
                )
        except Refusal as refusal:
            response = soap.refuse(refusal)
        except Exception:
            log.exception("a request failed")
            response = soap.refuse(Unavailable("The peer failed on this request. Its log has the cause."))
        status = HTTPStatus(response.status)
        headers = [("Content-Type", response.content_type), ("Content-Length", str(len(response.body)))]
        if status == HTTPStatus.UNAUTHORIZED:
            log.warning("failed sign-in from %s", environ.get("REMOTE_ADDR"))
            headers.append(("WWW-Authenticate", 'Basic realm="m3 peer", charset="UTF-8"'))
        start_response(f"{status.value} {status.phrase}", headers)
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [response.body]

    def _post(self, environ: Mapping[str, Any], data: bytes) -> HttpResponse:
        body, caller = soap.opened(
            parse(data, _LIMITS), Caller(basic_credentials(environ.get("HTTP_AUTHORIZATION", "")))
        )
        response = answer(self._store, body, caller.credentials)
        self._routine.wake()  # a contract leaves notices for the partners that were passed over
        return HttpResponse(enveloped(response), XML)

    def _get(self, environ: Mapping[str, Any]) -> HttpResponse:
        path = environ["PATH_INFO"]
        if (name := re.search(r"/xsd/([a-z0-9]+\.xsd)$", path)) and (XSD / name[1]).is_file():
            return HttpResponse((XSD / name[1]).read_bytes(), XML)
        if not path.rstrip("/").endswith("/soap"):
            return plain(404, "No such page. The service is at /soap, and its WSDL at /soap?wsdl.")
        host = re.fullmatch(r"[\w.:\[\]-]{1,260}", environ.get("HTTP_HOST", ""), re.ASCII)
        base = f"{environ['wsgi.url_scheme']}://{host[0]}" if host and not self._public_url else self.url
        text = (WSDL / "peer.wsdl").read_text(encoding="utf-8").replace('"../xsd/', f'"{base}/xsd/')
        return HttpResponse(text.replace("http://127.0.0.1:8100/soap", f"{base}/soap").encode(), XML)
