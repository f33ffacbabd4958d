"""Reading a request's body: of a known length or in chunks, compressed or not, and never more than the limit."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from m3.operator.errors import Malformed, Refusal, Unavailable
from m3.operator.settings import Limits
from m3.operator.transport.documents import LARGE, too_large, unpacked

_DISCARDED = 2**28  # bytes of a refused body that are read, so that its sender gets to read the refusal


class Broken(Malformed):
    """The connection cannot go on."""

    status = 400


def spool(blocks: Iterable[bytes], file: IO[bytes], limits: Limits) -> int:
    """Copy the blocks, and return their size."""
    size = 0
    for block in blocks:
        size += len(block)
        if size > limits.body_bytes:
            raise too_large(limits)
        try:
            file.write(block)
        except OSError as error:
            raise Unavailable("The operator has no room for the message. Send it again later.") from error
    return size


@contextlib.contextmanager
def received(environ: Mapping[str, Any], limits: Limits) -> Iterator[tuple[IO[bytes], int]]:
    """The body and its size. A large one waits on disk, so that slow senders hold no memory."""
    blocks = _blocks(environ, limits)
    encoding = environ.get("HTTP_CONTENT_ENCODING", "identity").strip().lower()
    with SpooledTemporaryFile(LARGE) as file:
        try:
            if int(environ.get("CONTENT_LENGTH") or 0) > limits.body_bytes:
                raise too_large(limits)
            if encoding not in ("identity", "", "gzip", "x-gzip", "deflate"):
                raise Malformed("The Content-Encoding must be gzip or deflate.")
            size = spool(blocks if encoding in ("identity", "") else unpacked(blocks), file, limits)
        except Refusal:
            if int(environ.get("CONTENT_LENGTH") or 0) <= limits.body_bytes + _DISCARDED:
                with contextlib.suppress(Refusal):
                    for _ in blocks:
                        pass
            environ["m3.close"]()
            raise
        file.seek(0)
        yield file, size


def _blocks(environ: Mapping[str, Any], limits: Limits) -> Iterator[bytes]:
    stream = environ["wsgi.input"]
    try:
        if "chunked" not in environ.get("HTTP_TRANSFER_ENCODING", "").lower():
            yield from _exactly(stream, int(environ.get("CONTENT_LENGTH") or 0))
            return
        # cheroot's own reader would hold a whole chunk in memory, however large.
        stream, left = stream.rfile, limits.body_bytes + _DISCARDED
        while size := _chunk_size(stream.readline(1024)):
            if (left := left - size) < 0:
                raise too_large(limits)
            yield from _exactly(stream, size)
            if stream.readline(2) != b"\r\n":
                raise Broken("A chunk of the body is longer than it says.")
        if all(stream.readline(8192).strip() for _ in range(100)):
            raise Broken("The trailer of the body does not end.")
    except OSError as error:
        raise Broken("The body did not arrive in time.") from error


def _chunk_size(line: bytes) -> int:
    if not (size := re.fullmatch(rb"([0-9a-fA-F]{1,16})[ \t]*(;.*)?\r\n", line)):
        raise Broken("A chunk of the body has no size.")
    return int(size[1], 16)


def _exactly(stream: IO[bytes], size: int) -> Iterator[bytes]:
    while size:
        if size < 0 or not (block := stream.read(min(size, LARGE))):
            raise Broken("The body is cut short.")
        size -= len(block)
        yield block
