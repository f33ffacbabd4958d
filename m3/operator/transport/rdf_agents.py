"""RDF agents over HTTP. Each route is a request to the service layer, which holds every guard and limit."""

import re
import uuid
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from m3.errors import InputError, Problem
from m3.model import GroupResult, Market, OfferResult, OfferResults, Result
from m3.operator import messages as m
from m3.operator.accounts import WRONG
from m3.operator.errors import Malformed, NotSignedIn, Refusal, StalePrefixes, TooLarge
from m3.operator.transport.web import HttpRequest, HttpResponse


class _NotInstalled(Refusal):
    status = 501


class _Unreadable(Malformed):
    status = 400


try:
    from m3.formats.rdf import messages as rdf
    from m3.formats.rdf.records import Statements
    from m3.formats.rdf.syntax import SYNTAX_OF_SUFFIX, Document, TooLargeError, parse_document
except InputError as error:
    raise _NotInstalled(f"This operator does not speak RDF. {error}") from error

_SYNTAXES = {syntax.media_type: syntax for syntax in SYNTAX_OF_SUFFIX.values()}
_STATUS_OF_CODE = {"forbidden": 403, "closed": 409, "duplicate-id": 409, "not-published": 409}
_SHARE_OF_BODY_LIMIT = 8  # a byte of RDF takes so much more memory than one of our XML


def call(request: HttpRequest) -> HttpResponse:
    reply = request.operator.handle(m.GetDictionaryData(_envelope()), request.caller)
    assert reply.dictionary is not None and reply.round
    round, now = reply.round, datetime.now(UTC)
    statements = rdf.call_statements(reply.dictionary, round.number, now, round.gate, is_open=round.status == "open")
    return _respond(request, statements)


def players(request: HttpRequest) -> HttpResponse:
    key = request.headers.get("idempotency-key")
    if key is not None and not re.fullmatch(r"[ -~]{1,200}", key):
        raise _Unreadable("An Idempotency-Key is 1 to 200 characters of ASCII.")

    def read(document: Document, market: Market) -> m.Request:
        entities, namespaces = rdf.read_players(document, market)
        return m.Register(_envelope(key), entities, namespaces=namespaces)

    return _post(request, read, newcomer=True)


def proposals(request: HttpRequest) -> HttpResponse:
    def read(document: Document, market: Market) -> m.Request:
        given = rdf.read_proposal(document, market, request.operator.settings.limits.offers_per_request)
        content = given.offers, given.groups, given.commodities, given.round
        return m.SubmitOffer(_envelope(given.id), *content, namespaces=given.namespaces)

    return _post(request, read, newcomer=False)


def results(request: HttpRequest) -> HttpResponse:
    """Of the round in `?round=`, or else of the last that was published."""
    operator, caller, wanted = request.operator, request.caller, request.query.get("round")
    _sign_in(request, newcomer=False)
    if wanted is not None and not re.fullmatch("[0-9]{1,9}", wanted):
        raise _Unreadable("The round must be a whole number.")
    prices = operator.handle(m.GetPrices(_envelope(), round=None if wanted is None else int(wanted)), caller)
    assert prices.round
    round = prices.round
    if prices.ok and round.status not in ("optimal", "feasible") and not prices.prices:
        problem = Problem(f"Round {round.number} has no result: it is {round.status}.", code="not-published")
        return _receipt(request, [problem], round)
    status, data = (
        operator.handle(ask(_envelope(), round=round.number), caller) for ask in (m.GetOfferStatus, m.GetDataStatus)
    )
    if problems := next((each.envelope.errors for each in (prices, status, data) if not each.ok), None):
        return _receipt(request, problems, round)
    assert data.submitted is not None
    market = operator.store.refreshed().market.replace(offers=data.submitted.offers, groups=data.submitted.groups)
    result = Result(
        rule=round.rule,
        status="feasible",
        commodities=prices.prices,
        offers=OfferResults.of({name: each for name, each in status.offers.items() if isinstance(each, OfferResult)}),
        groups={name: each for name, each in status.groups.items() if isinstance(each, GroupResult)},
    )
    return _respond(request, rdf.own_result_statements(market, result, round.number))


def _envelope(id: str | None = None) -> m.Envelope:
    return m.Envelope(id or uuid.uuid4().hex)


def _sign_in(request: HttpRequest, *, newcomer: bool) -> None:
    """Before the work of reading, which counts as a request whether or not it gets further."""
    operator, caller = request.operator, request.caller
    account = operator.sign_in(caller)
    operator.accounts.count_request(account, caller.address)
    if account is None and not (newcomer and caller.credentials):
        raise NotSignedIn(WRONG if caller.credentials else "Sign in with HTTP Basic.")


def _post(request: HttpRequest, read: Callable[[Document, Market], m.Request], *, newcomer: bool) -> HttpResponse:
    operator, limit = request.operator, request.operator.settings.limits.body_bytes
    _sign_in(request, newcomer=newcomer)
    document = None
    try:
        if len(request.body) > limit // _SHARE_OF_BODY_LIMIT:
            raise TooLargeError(f"An RDF message may have {limit // _SHARE_OF_BODY_LIMIT:,} bytes. Split it.")
        document = parse_document(request.body, "message", limit)
        while True:
            try:
                reply = operator.handle(read(document, operator.store.refreshed().market), request.caller)
            except StalePrefixes:
                continue  # another request took a prefix, and the table now has it
            return _receipt(request, reply.envelope.errors, reply.round)
    except TooLargeError as error:
        raise TooLarge(str(error)) from None
    except InputError as error:
        return _receipt(request, error.problems, None, None if document else 400)


def _receipt(
    request: HttpRequest, problems: Sequence[Problem], round: m.Round | None, status: int | None = None
) -> HttpResponse:
    status = status or min((_STATUS_OF_CODE.get(each.code, 422) for each in problems), default=200)
    return _respond(request, rdf.receipt_statements(problems, round.number if round else None), status)


def _respond(request: HttpRequest, statements: Statements, status: int = 200) -> HttpResponse:
    """In the syntax that the agent likes best, or else in Turtle."""
    liked = {}
    for kind, _, rest in (each.strip().partition(";") for each in request.headers.get("accept", "").lower().split(",")):
        quality = re.search(r"q=([01](\.[0-9]{0,3})?)", rest)
        liked[kind.strip()] = float(quality[1]) if quality else 1.0
    chosen = max(_SYNTAXES, key=lambda kind: liked.get(kind, liked.get("*/*", 0.0)))
    return HttpResponse(statements.serialised(_SYNTAXES[chosen]), f"{chosen}; charset=utf-8", status)
