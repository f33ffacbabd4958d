"""SOAP 1.1 over HTTP. The same message is sent until it is answered."""

import base64
import gzip
import http.client
import ipaddress
import logging
import os
import random
import re
import ssl
import time
import urllib.error
import urllib.request
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from lxml import etree

from m3.client.errors import FaultError, NoAnswerError
from m3.errors import InputError, M3Warning, Problem
from m3.formats.xml.schema import has_doctype
from m3.formats.xml.tags import M3, Element

log = logging.getLogger("m3.client")

SOAP_NAMESPACE = "http://schemas.xmlsoap.org/soap/envelope/"
SOAP = f"{{{SOAP_NAMESPACE}}}"
_AROUND = f'<?xml version="1.0" encoding="UTF-8"?>\n<soap:Envelope xmlns:soap="{SOAP_NAMESPACE}"><soap:Body>'
_COMPRESS_FROM = 2**16  # bytes
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 5.0  # seconds
_BUSY = 429
_ADDRESS = re.compile(
    r"https?://(?:[\w-]{1,63}(?:\.[\w-]{1,63})*\.?|\[[0-9a-f:]+\])(?::\d+)?(?:/[\w./~%-]*)?",
    re.ASCII | re.IGNORECASE,
)


def enveloped(content: str) -> bytes:
    return f"{_AROUND}{content}</soap:Body></soap:Envelope>".encode()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def endpoint(url: str) -> str:
    """The SOAP address of a service, from its own address or that of its WSDL."""
    address = url.strip().removesuffix("?wsdl").removesuffix("?WSDL").rstrip("/").removesuffix("/soap")
    with suppress(ValueError):
        if _ADDRESS.fullmatch(address) and urlsplit(address).port != 0:
            return f"{address}/soap"
    raise InputError("the address of a service looks like https://market.example/path, with no password in it.")


@dataclass
class _Unanswered(Exception):
    """`arrived` if the message may have taken effect."""

    cause: str
    arrived: bool
    pause: float = 0.0


class Transport:
    """`timeout` is for one attempt. After the first that fails, others are made for `patience` seconds."""

    def __init__(
        self,
        url: str,
        *,
        timeout: float,
        patience: float,
        ca_file: str | os.PathLike[str] | None = None,
        largest_response: int = 2**30,
    ) -> None:
        self.url, self.timeout, self.patience, self._largest = endpoint(url), timeout, patience, largest_response
        parts = urlsplit(self.url)
        local = is_loopback(parts.hostname or "")
        self._in_the_clear = parts.scheme == "http" and not local
        # No handler follows a redirect, which would take the password elsewhere.
        self._opener = urllib.request.OpenerDirector()
        self._opener.add_handler(urllib.request.ProxyHandler({} if local else None))
        self._opener.add_handler(urllib.request.HTTPHandler())
        if parts.scheme == "https" or not local:
            self._opener.add_handler(urllib.request.HTTPSHandler(context=_tls(ca_file)))

    def exchange(
        self,
        request: str,
        message_id: str,
        account: tuple[str, str] | None,
        *,
        timeout: float | None = None,
        new_password: str | None = None,
    ) -> Element:
        """The response to a request element. `new_password` is the one that the request gives its own account."""
        body, uncertain, deadline, pause = enveloped(request), False, None, _FIRST_PAUSE
        while True:
            try:
                return self._attempt(body, message_id, account, timeout or self.timeout)
            except FaultError as fault:
                if fault.status == http.HTTPStatus.UNAUTHORIZED and account and new_password and uncertain:
                    account, new_password = (account[0], new_password), None
                    continue
                if uncertain:  # this attempt had no effect, which says nothing of the earlier one
                    raise NoAnswerError(str(fault), message_id, uncertain) from fault
                raise
            except _Unanswered as failure:
                uncertain |= failure.arrived
                deadline = deadline or time.monotonic() + self.patience
                cause = f"{self.url} gave no answer: {failure.cause.rstrip('.')}."
                if (left := deadline - time.monotonic()) <= 0:
                    raise NoAnswerError(cause, message_id, uncertain) from failure.__cause__
                log.info("%s Trying again.", cause)
                time.sleep(min(left, max(failure.pause, pause * random.uniform(0.5, 1))))
                pause = min(2 * pause, _LONGEST_PAUSE)

    def _attempt(self, body: bytes, message_id: str, account: tuple[str, str] | None, timeout: float) -> Element:
        try:
            with self._opener.open(self._request(body, account), timeout=timeout) as response:
                status, headers, data = response.status, response.headers, self._read(response)
        except urllib.error.URLError as error:
            reason = error.reason
            if isinstance(reason, ssl.SSLError) and not isinstance(reason, ssl.SSLEOFError):
                raise FaultError(f"TLS with {self.url} failed: {reason.strerror or reason}") from error
            # urllib wraps only what happens before the message has been sent whole.
            raise _Unanswered(getattr(reason, "strerror", None) or str(reason), arrived=False) from error
        except (OSError, EOFError, zlib.error, http.client.HTTPException) as error:
            raise _Unanswered(str(error) or type(error).__name__, arrived=True) from error
        content = _content(data)
        if status == http.HTTPStatus.OK and content is not None and content.tag != SOAP + "Fault":
            head = content.find(M3 + "envelope")
            if head is None or head.get("requestId") != message_id:
                raise _Unanswered("what came back answers another message", arrived=True)
            return content
        fault = content if content is not None and content.tag == SOAP + "Fault" else etree.Element("none")
        code = fault.findtext("faultcode", "").rpartition(":")[2]
        words = fault.findtext("faultstring") or f"HTTP status {status}, with no SOAP response."
        if status == _BUSY or (status >= 500 and (not code or code.startswith("Server"))) or status < 300:
            wait = headers.get("Retry-After", "")
            raise _Unanswered(words, status != _BUSY, float(wait) if wait.isdecimal() else 0.0)
        moved = f" It has moved to {headers['Location']}." if "Location" in headers else ""
        raise FaultError(Problem(words if code else f"{self.url} gave {words}{moved}", code=code or "Client"), status)

    def _request(self, body: bytes, account: tuple[str, str] | None) -> urllib.request.Request:
        headers = {"Content-Type": "text/xml; charset=utf-8", "SOAPAction": '""', "Accept-Encoding": "gzip"}
        if len(body) >= _COMPRESS_FROM:
            body, headers["Content-Encoding"] = gzip.compress(body, 1), "gzip"
        if account:
            if self._in_the_clear:
                self._in_the_clear = False
                remark = f"the password crosses the network in the clear, because {self.url} is not https."
                warnings.warn(remark, M3Warning, stacklevel=2)
            headers["Authorization"] = "Basic " + base64.b64encode(":".join(account).encode()).decode()
        return urllib.request.Request(self.url, body, headers)

    def _read(self, response: http.client.HTTPResponse) -> bytes:
        packed = response.headers.get("Content-Encoding") == "gzip"
        read: Callable[[int], bytes] = gzip.GzipFile(fileobj=response).read if packed else response.read
        data = bytearray()
        while block := read(2**20):
            data += block
            if len(data) > self._largest:
                raise OSError(f"the response is larger than {self._largest:,} bytes")
        return bytes(data)


def _tls(ca_file: str | os.PathLike[str] | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        message = f"cannot be read as PEM certificates: {error.strerror}."
        raise InputError(Problem(message, file=os.fspath(ca_file or ""))) from error


def _content(data: bytes) -> Element | None:
    """The element in the SOAP body, if the data is whole and has one."""
    try:
        parser = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True)
        return None if has_doctype(data) else etree.fromstring(data, parser).find(f"{SOAP}Body/*")
    except etree.XMLSyntaxError:
        return None
