"""One account's talk with an M³ service: envelopes, prefixes and errors."""

import re
import threading
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import TypeVar

from m3.client.errors import NoAnswerError, RefusedError
from m3.client.responses import Response
from m3.client.transport import Transport
from m3.errors import InputError, Problem
from m3.formats.xml.markup import Spelling, declarations, element, escaped, moment
from m3.formats.xml.names import Prefixes
from m3.formats.xml.tags import M3
from m3.model.names import M3_NAMESPACE, local_name

T = TypeVar("T")
_PREFIX = re.compile(r'="([^\s":]+):')


class Session:
    """`namespaces` only grows: a prefix keeps its meaning, so an identifier that was returned can be sent back."""

    def __init__(
        self,
        transport: Transport,
        account: tuple[str, str] | None,
        namespaces: Mapping[str, str],
        sender: str | None = None,
    ) -> None:
        declarations(namespaces)  # refuses a table that is not well formed
        self.transport, self.account, self.sender = transport, account, sender
        self.namespaces = {"m3": M3_NAMESPACE, **namespaces}
        self._lock = threading.Lock()

    def ask(self, stem: str, content: Iterable[str], read: Callable[[Response], T]) -> T:
        """A call that changes nothing, so that nothing is uncertain if it goes unanswered."""
        try:
            return self.call(stem, content, read)
        except NoAnswerError as error:
            raise NoAnswerError(error.cause, error.message_id) from error.__cause__

    def call(
        self,
        stem: str,
        content: Iterable[str],
        read: Callable[[Response], T],
        *,
        message_id: str | None = None,
        namespaces: Mapping[str, str] | None = None,
        expires: datetime | None = None,
        timeout: float | None = None,
        new_password: str | None = None,
    ) -> T:
        """Send `stem`Request. The content is in the session's prefixes, or else in `namespaces`."""
        message_id, text = uuid.uuid4().hex if message_id is None else message_id, "".join(content)
        head = element(
            "envelope",
            id=escaped(message_id),
            sender=Spelling()(self.sender),
            sent=moment(datetime.now(UTC)),
            expires=moment(expires),
        )
        if namespaces:
            self._adopt(namespaces)
        head = head.replace(" ", f"{used_declarations(head, self.namespaces)} ", 1)
        declared = used_declarations(text, {**self.namespaces, **(namespaces or {})})
        request = f'<m3:{stem}Request xmlns:m3="{M3_NAMESPACE}"{declared}>{head}{text}</m3:{stem}Request>'
        answer = self.transport.exchange(request, message_id, self.account, timeout=timeout, new_password=new_password)
        with self._lock:
            response = Response(answer, self.namespaces)
            try:
                if answer.tag != f"{M3}{stem}Response":
                    raise ValueError(f"it is no {stem}Response")
                if not (errors := response.errors()):
                    return read(response)
            except (ValueError, LookupError, InputError) as error:
                cause = f"the response of {self.transport.url} cannot be read: {error}."
                raise NoAnswerError(cause, message_id, uncertain=True) from error
            finally:
                self.namespaces = {**response.prefixes.used, **self.namespaces}
        raise RefusedError(map(_naming, errors))

    def _adopt(self, namespaces: Mapping[str, str]) -> None:
        with self._lock:
            prefixes = Prefixes(self.namespaces)
            for prefix, namespace in sorted(namespaces.items(), key=lambda pair: pair[0] in self.namespaces):
                prefixes.reserve(prefix, namespace)
                prefixes.use(namespace)
            self.namespaces = prefixes.used


def _naming(problem: Problem) -> Problem:
    """An error may leave it to its `ref` to say what it is about."""
    if not problem.ref or local_name(problem.ref) in re.findall(r"[\w.-]*[\w-]", problem.message):
        return problem
    return replace(problem, message=f"{problem.ref}: {problem.message}")


def used_declarations(text: str, namespaces: Mapping[str, str]) -> str:
    """Those that the attributes in `text` need. The service resolves any other prefix from its own table."""
    used = sorted(set(_PREFIX.findall(text)) - {"m3"})
    return declarations({prefix: namespaces[prefix] for prefix in used if prefix in namespaces})
