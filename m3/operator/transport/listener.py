"""The HTTP server: cheroot, with TLS if it is given a certificate."""

import logging
import ssl
import threading
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

from cheroot import wsgi
from cheroot.ssl.builtin import BuiltinSSLAdapter

from m3.errors import InputError, Problem

log = logging.getLogger("m3.operator")
_THREADS, _BACKLOG, _IDLE_CONNECTIONS = 48, 512, 500
_PIECE = 2**18  # bytes
_SILENCE, _DRAINING = 60, 30  # seconds


class _Tls(BuiltinSSLAdapter):
    def wrap(self, sock: Any) -> Any:
        """The handshake is left to a worker. In the accepting thread, one silent client would hold up all others."""
        secured = self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
        return secured, {"wsgi.url_scheme": "https", "HTTPS": "on"}


class _Gateway(wsgi.Gateway_10):
    def get_environ(self) -> Any:
        return {**super().get_environ(), "m3.close": lambda: setattr(self.req, "close_connection", True)}

    def write(self, chunk: bytes) -> None:
        """Headers and body leave in one piece."""
        connection = self.req.conn
        socket, connection.wfile = connection.wfile, BytesIO()
        try:
            super().write(chunk)
        finally:
            gathered, connection.wfile = connection.wfile, socket
        for start in range(0, gathered.tell(), _PIECE):  # the socket's timeout is for each call
            connection.socket.sendall(gathered.getbuffer()[start : start + _PIECE])


class _Server(wsgi.Server):
    keep_alive_conn_limit = _IDLE_CONNECTIONS
    max_request_header_size = 2**16
    expiration_interval = 0.1  # also how soon it notices a stop

    def process_conn(self, conn: Any) -> None:
        """A new connection gets a thread only once it has something to say."""
        if vars(conn).get("greeted"):
            super().process_conn(conn)
        else:
            conn.greeted = True
            self.put_conn(conn)

    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        log.debug("http: %s", msg, exc_info=traceback)  # broken connections, for the most part


class Listener:
    """It holds its port from the start, and answers once it is given an application."""

    def __init__(self, host: str, port: int, certificate: Path | None = None, key: Path | None = None) -> None:
        self._server = server = _Server(
            (host, port),
            None,
            _THREADS,
            "m3",
            request_queue_size=_BACKLOG,
            timeout=_SILENCE,
            shutdown_timeout=_DRAINING,
        )
        server.gateway = _Gateway
        self._thread = threading.Thread(target=server.serve, name="m3-http", daemon=True)
        if certificate:
            try:
                server.ssl_adapter = _Tls(str(certificate), str(key or certificate))
            except (ssl.SSLError, OSError) as error:
                message = f"and its key cannot be used for TLS: {error.strerror or error}. Both must be PEM files."
                raise InputError(Problem(message, file=str(certificate))) from error
        try:
            server.prepare()
        except OSError as error:
            cause = str(error).rpartition("] ")[2].rstrip(")")
            raise InputError(
                f"cannot listen on {host} port {port}: {cause}. Choose another --host or --port."
            ) from error
        name = f"[{host}]" if ":" in host else host
        self.url = f"{'https' if certificate else 'http'}://{name}:{server.bind_addr[1]}"

    def serve(self, application: Callable[..., Any]) -> None:
        self._server.wsgi_app = application
        self._thread.start()

    def stop(self) -> None:
        """Requests that have begun are answered first."""
        self._server.stop()
        if self._thread.is_alive():
            self._thread.join()
