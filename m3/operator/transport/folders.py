"""Files in place of connections: a mailbox for each account, and what is public as static files."""

import os
import secrets
import stat
import time
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from pathlib import Path

from m3.formats.xml.tags import local_tag
from m3.operator import messages as m
from m3.operator.errors import Malformed, NotSignedIn, TooMany, Unavailable
from m3.operator.service import Caller, Operator
from m3.operator.store import post
from m3.operator.transport import soap
from m3.operator.transport.app import refusal_for
from m3.operator.transport.bodies import spool
from m3.operator.transport.documents import LARGE, parse, unpacked
from m3.operator.transport.exchange import exchange
from m3.operator.transport.replies import reply_xml

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_UPLOAD = 10.0  # seconds for which a file that is not yet XML may still be arriving
_NO_LINKS = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)


class Mailbox:
    """Answers `ACCOUNT/inbox/NAME.xml` in `ACCOUNT/outbox/NAME.xml`. Who can write to an inbox is that account."""

    def __init__(self, operator: Operator, folder: Path) -> None:
        self._operator, self._folder = operator, folder
        self._waiting: dict[Path, tuple[tuple[int, int], float]] = {}
        folder.mkdir(parents=True, exist_ok=True)

    def sweep(self) -> None:
        failure = None
        for account in self._operator.store.refreshed().accounts:
            try:
                self._sweep(account)
            except OSError as error:  # one broken folder must not hold up the others
                failure = error
        if failure:
            raise failure

    def _sweep(self, account: str) -> None:
        home = self._folder / account
        inbox, outbox = home / "inbox", home / "outbox"
        for folder in (home, inbox, outbox):
            if folder.is_symlink():
                raise OSError(f"{folder} is a link, which could lead to another account's folder")
            folder.mkdir(0o770, exist_ok=True)
        files = [(path.lstat(), path) for path in inbox.iterdir() if path.name.lower().endswith((".xml", ".xml.gz"))]
        for status, path in sorted(files, key=lambda each: (each[0].st_mtime_ns, each[1])):
            if stat.S_ISREG(status.st_mode) and not path.name.startswith("."):
                answer = self._answer(account, path, (status.st_mtime_ns, status.st_size))
                if answer is None:
                    return  # the later files wait too, to keep their order
                # A crash between these two answers the file again, which is safe.
                _write(outbox / (path.stem if path.suffix.lower() == ".gz" else path.name), answer)
                path.unlink(missing_ok=True)
                self._waiting.pop(path, None)

    def _answer(self, account: str, path: Path, version: tuple[int, int]) -> bytes | None:
        """A bare request gets a bare response, one in a SOAP envelope gets an envelope. `None` is "not yet"."""
        limits, root = self._operator.settings.limits, None
        try:
            data = BytesIO()
            size = spool(unpacked(_blocks(path)) if path.suffix.lower() == ".gz" else _blocks(path), data, limits)
            root, caller = parse(data.getvalue(), limits), Caller(account=account)
            wrapped = local_tag(root) == "Envelope"
            body, caller = soap.opened(root, caller) if wrapped else (root, caller)
            if caller.credentials and caller.credentials.name != account:
                raise NotSignedIn(f"This is the inbox of {account}. Use your own.")
            response = exchange(self._operator, body, replace(caller, credentials=None), large=size > LARGE)
            return soap.enveloped(response) if wrapped else f"{_DECLARATION}{response}\n".encode()
        except (TooMany, FileNotFoundError):
            return None
        except (Unavailable, OSError):
            raise
        except Exception as error:
            if root is None and isinstance(error, Malformed) and self._may_be_arriving(path, version):
                return None
            return soap.fault(refusal_for(error))

    def _may_be_arriving(self, path: Path, version: tuple[int, int]) -> bool:
        if self._waiting.get(path, (None,))[0] != version:
            self._waiting[path] = version, time.monotonic()
        return time.monotonic() - self._waiting[path][1] < _UPLOAD


def _blocks(path: Path) -> Iterator[bytes]:
    with os.fdopen(os.open(path, os.O_RDONLY | _NO_LINKS), "rb") as file:
        while block := file.read(LARGE):
            yield block


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all. Unlike `replacing`, it never follows a link that a participant has put there."""
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class Bulletin:
    """Writes what an anonymous client could fetch, as the responses that it would get."""

    def __init__(self, operator: Operator, folder: Path) -> None:
        self._operator, self._folder = operator, folder
        for name in ("publications", "prices"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        written = [int(path.stem) for path in (folder / "publications").glob("*.xml") if path.stem.isdecimal()]
        self._cursor, self._revision = max(written, default=0), -1
        with operator.store.read() as txn:
            if self._cursor and not post.broadcasts(txn, self._cursor - 1):  # the folder is ahead of this database
                self._cursor = 0

    def update(self) -> None:
        with self._operator.store.read() as txn:
            revision, news = txn.catalogue.revision, post.broadcasts(txn, self._cursor)
        envelope = m.Envelope("bulletin")
        if revision != self._revision:
            self._put("dictionary.xml", m.GetDictionaryData, self._ask(m.GetDictionaryData(envelope)))
            self._revision = revision
        while news and (page := self._ask(m.GetPublications(envelope, self._cursor))).messages:
            self._put("prices.xml", m.GetPrices, self._ask(m.GetPrices(envelope)))
            for message in page.messages:
                if message.topic == "result" and message.round:
                    prices = replace(page, round=message.round, prices=message.prices, messages=(), cursor=None)
                    self._put(f"prices/{message.round.number:06}.xml", m.GetPrices, prices)
                alone = replace(page, round=message.round, messages=[message], cursor=message.number)
                self._put(f"publications/{message.number:09}.xml", m.GetPublications, alone)
                self._cursor = message.number

    def _ask(self, request: m.Request) -> m.Reply:
        return self._operator.handle(request, Caller(address="bulletin"))

    def _put(self, name: str, request: type[m.Request], reply: m.Reply) -> None:
        reply = replace(reply, envelope=replace(reply.envelope, request_id=None))
        text = reply_xml(request, reply, self._operator.store.catalogue.market.namespaces)
        _write(self._folder / name, f"{_DECLARATION}{text}\n".encode())
