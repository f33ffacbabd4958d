"""The WSGI application: what every route has in common."""

import base64
import gzip
import logging
import re
import threading
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import nullcontext
from http import HTTPStatus
from importlib import import_module
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from m3.operator.errors import Refusal, Unavailable
from m3.operator.messages import Credentials
from m3.operator.service import Caller, Operator
from m3.operator.store.database import cause_of
from m3.operator.transport.bodies import received
from m3.operator.transport.documents import LARGE
from m3.operator.transport.routes import ROUTES
from m3.operator.transport.web import HttpRequest, HttpResponse, plain

log = logging.getLogger("m3.operator")
Environ = Mapping[str, Any]
_LARGE_AT_ONCE = 2
_COMPRESS_FROM = 2**14  # bytes
_HEADERS = {
    401: {"WWW-Authenticate": 'Basic realm="m3", charset="UTF-8"'},
    429: {"Retry-After": "6"},
    503: {"Retry-After": "1"},
}


class _Failure(Refusal):
    code = "Server"
    status = 500


class _OtherSite(Refusal):
    status = 403


class Application:
    """`proxies` are the addresses whose X-Forwarded-For is believed."""

    def __init__(self, operator: Operator, public_url: str | None = None, proxies: Collection[str] = ()) -> None:
        self._operator, self._public_url, self._proxies = operator, public_url, proxies
        self._prefix = urlsplit(public_url or "").path
        self._large = threading.BoundedSemaphore(_LARGE_AT_ONCE)

    def __call__(self, environ: Environ, start_response: Callable[..., Any]) -> Iterable[bytes]:
        response = self._respond(environ)
        body, status = response.body, HTTPStatus(response.status)
        headers = {"Content-Type": response.content_type, "X-Content-Type-Options": "nosniff"}
        headers |= {"Cache-Control": "no-store", **_HEADERS.get(status, {}), **response.headers}
        if len(body) >= _COMPRESS_FROM and re.search(r"gzip(?!;\s*q=0)", environ.get("HTTP_ACCEPT_ENCODING", "")):
            body, headers = gzip.compress(body, 1), headers | {"Content-Encoding": "gzip", "Vary": "Accept-Encoding"}
        self._operator.metrics.responses.labels(status.value).inc()
        start_response(f"{status.value} {status.phrase}", [*headers.items(), ("Content-Length", str(len(body)))])
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [body]

    def _respond(self, environ: Environ) -> HttpResponse:
        method, path = environ["REQUEST_METHOD"].replace("HEAD", "GET"), environ["PATH_INFO"]
        if self._prefix and f"{path}/".startswith(f"{self._prefix}/") and not _matching(path):
            path = path.removeprefix(self._prefix) or "/"  # the proxy has passed the path on whole
        matching, module = _matching(path), None
        try:
            if method in matching:
                module = import_module(f"m3.operator.{matching[method][0]}")
            with received(environ, self._operator.settings.limits) as (file, size):
                if not matching:
                    return plain(404, "No such page. The service is at /soap, and its WSDL at /soap?wsdl.")
                if method not in matching:
                    return HttpResponse(b"", status=405, headers={"Allow": ", ".join(matching)})
                _, function, parts = matching[method]
                with self._large if size > LARGE else nullcontext():
                    response: HttpResponse = getattr(module, function)(self._request(environ, parts, file.read()))
                return response
        except Exception as error:
            refusal = refusal_for(error)
            refuse = getattr(module, "refuse", None)
            return refuse(refusal) if refuse else plain(refusal.status, str(refusal))

    def _request(self, environ: Environ, parts: Mapping[str, str], body: bytes) -> HttpRequest:
        headers = {key[5:].lower().replace("_", "-"): text for key, text in environ.items() if key.startswith("HTTP_")}
        headers["content-type"] = environ.get("CONTENT_TYPE", "")
        host = headers.get("host", "")
        if not re.fullmatch(r"[\w.:\[\]-]{1,260}", host, re.ASCII):
            host = f"localhost:{environ['SERVER_PORT']}"
        base_url = self._public_url or f"{environ['wsgi.url_scheme']}://{host}"
        # A browser adds the password that it remembers to a form that any other site posts here.
        origin = headers.get("origin", base_url).partition("://")[2].partition("/")[0]
        if environ["REQUEST_METHOD"] not in ("GET", "HEAD") and origin not in (
            host,
            urlsplit(self._public_url or "").netloc or host,
        ):
            raise _OtherSite("A page of another site cannot send requests to this operator.")
        address = environ.get("REMOTE_ADDR", "")
        if address in self._proxies and "x-forwarded-for" in headers:
            address = re.sub(r"[^\w.:]", "", headers["x-forwarded-for"].rpartition(",")[2])[:64]
        charset = re.search(r'charset\s*=\s*"?([\w.:-]+)', headers["content-type"], re.IGNORECASE)
        caller = Caller(basic_credentials(headers.pop("authorization", "")), address)
        query = dict(parse_qsl(environ.get("QUERY_STRING", ""), keep_blank_values=True))
        return HttpRequest(self._operator, caller, base_url, parts, query, headers, body, charset and charset[1])


def _matching(path: str) -> dict[str, tuple[str, str, dict[str, str]]]:
    """For each method that the path has: module, function, and the parts of the path."""
    return {
        method: (module, function, match.groupdict())
        for method, pattern, module, function in reversed(ROUTES)
        if (match := re.fullmatch(pattern, path))
    }


def basic_credentials(authorization: str) -> Credentials | None:
    scheme, _, encoded = authorization.strip().partition(" ")
    try:
        pair = base64.b64decode(encoded, b"-_") if scheme.lower() == "basic" else b""  # suds uses - and _
    except ValueError:
        return None
    try:
        text = pair.decode()
    except UnicodeDecodeError:
        text = pair.decode("latin-1")  # as Python's requests sends it
    name, colon, password = text.partition(":")
    return Credentials(name, password) if colon else None


def refusal_for(error: Exception) -> Refusal:
    """What the caller is told of an error. Its cause goes to the log alone."""
    if isinstance(error, Unavailable):
        log.error("unavailable: %s", cause_of(error))
    if isinstance(error, Refusal):
        return error
    log.error("a request failed", exc_info=error)
    return _Failure("The operator failed on this request. Its log has the cause.")
