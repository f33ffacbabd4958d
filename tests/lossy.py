"""A proxy on loopback that loses what it is told to."""

import http.client
import threading
from collections import deque
from contextlib import ExitStack, closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        proxy, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        proxy.requests.append(body)
        fate = proxy.fates.popleft() if proxy.fates else proxy.otherwise
        if fate == "lose request":
            return
        if isinstance(fate, int):
            self.answer(fate, {"Location": "/elsewhere"}, b"<html>Sorry</html>")
            return
        with suppress(OSError, http.client.HTTPException), closing(http.client.HTTPConnection(proxy.target)) as onward:
            onward.request("POST", self.path, body, dict(self.headers))
            response = onward.getresponse()
            reply = response.read()
            headers = {
                name: text for name, text in response.getheaders() if name in ("Content-Type", "Content-Encoding")
            }
            if callable(fate):
                reply = fate(reply)
            if fate != "lose reply" and reply is not None:
                self.answer(response.status, headers, reply, cut=fate == "cut reply")

    def answer(self, status, headers, body, cut=False):
        self.send_response(status)
        for name, text in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, text)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if cut else body)

    def log_message(self, *_):
        pass


class Lossy(ThreadingHTTPServer):
    """Each request meets the next of `fates`, or else `otherwise`.

    A fate is "pass", "lose request", "lose reply", "cut reply", an HTTP status, or a function that changes the reply.
    """

    def __init__(self, url):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target, self.url = urlsplit(url).netloc, f"http://127.0.0.1:{self.server_port}"
        self.fates, self.otherwise, self.requests = deque(), "pass", []


@pytest.fixture
def lossy():
    with ExitStack() as stack:

        def start(url, *fates):
            proxy = stack.enter_context(Lossy(url))
            proxy.fates.extend(fates)
            threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
            stack.callback(proxy.shutdown)
            return proxy

        yield start
