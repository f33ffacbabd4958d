"""What an HTTP handler takes and gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from m3.operator.service import Caller, Operator

XML = "text/xml; charset=utf-8"
TEXT = "text/plain; charset=utf-8"


@dataclass(frozen=True)
class HttpRequest:
    """`body` is unpacked and within the limit. `caller` has not been checked: `Operator.handle` and `sign_in` do that.

    `base_url` is the operator's address as clients see it, with no slash at its end. `parts` are the named groups of
    the route's pattern, and the keys of `headers` are in lower case.
    """

    operator: Operator
    caller: Caller
    base_url: str
    parts: Mapping[str, str]
    query: Mapping[str, str]
    headers: Mapping[str, str]
    body: bytes
    charset: str | None


@dataclass(frozen=True)
class HttpResponse:
    body: bytes
    content_type: str = TEXT
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)


def plain(status: int, text: str) -> HttpResponse:
    return HttpResponse(f"{text}\n".encode(errors="replace"), TEXT, status)
