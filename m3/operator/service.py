"""The service layer: a caller and a typed request go in, a typed reply comes out, whatever the transport."""

import hashlib
import logging
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from m3.errors import InputError, M3Error, Problem
from m3.operator import messages as m
from m3.operator.accounts import WRONG, Accounts, admitted, hash_password
from m3.operator.clock import timestamp
from m3.operator.errors import NotSignedIn, StalePrefixes, TooLarge
from m3.operator.metrics import Metrics
from m3.operator.operations import OPERATIONS
from m3.operator.operations.call import Call
from m3.operator.operations.participants import check_account_name
from m3.operator.rounds import lifecycle
from m3.operator.rounds.clearer import Clearer
from m3.operator.settings import Settings
from m3.operator.store import receipts, results
from m3.operator.store.catalogue import Account
from m3.operator.store.store import Store
from m3.operator.store.transaction import Transaction

log = logging.getLogger("m3.operator")
_DICE = random.Random()  # for the ids of replies, which must be unique but need not be secret
_MOST_ERRORS = 1000
_LONGEST_SENDER = 256


@dataclass(frozen=True)
class Caller:
    """Anonymous unless it has `credentials`, or a transport vouches for its `account`."""

    credentials: m.Credentials | None = None
    address: str = ""
    account: str | None = None


class _NameTaken(M3Error):
    """Another request made the account first, perhaps this very one sent twice."""


class Operator:
    """Needs a store that `startup.prepare` has prepared. It clears rounds in the background until it is stopped."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self.store, self.settings = store, settings
        self.accounts = Accounts(store, settings.limits)
        self.metrics = Metrics(store)
        self._clearer = Clearer(store, settings)

    def stop(self) -> None:
        """Stop clearing. Requests are still answered, but none waits for a round any longer."""
        self._clearer.stop()

    def sign_in(self, caller: Caller) -> Account | None:
        """The caller's account, or `None` if it has none. Wrong credentials are refused."""
        if caller.account is not None:
            account = self.store.refreshed().accounts.get(caller.account)
            return admitted(account, account) if account else None
        return self.accounts.sign_in(caller.credentials, caller.address) if caller.credentials else None

    def handle(self, request: m.Request, caller: Caller) -> m.Reply:
        """Errors of content come back in the reply's envelope. A `Refusal` is raised for all the others."""
        name, started, outcome = type(request).__name__, time.perf_counter(), "fault"
        try:
            reply = self._handle(request, caller)
            outcome = "ok" if reply.ok else "error"
            return reply
        finally:
            self.metrics.count(name, outcome, time.perf_counter() - started)
            if OPERATIONS[type(request)].who == "operator":
                log.info("%s from %s: %s", name, caller.address or "this machine", outcome)

    def _handle(self, request: m.Request, caller: Caller) -> m.Reply:
        operation, account = OPERATIONS[type(request)], self.sign_in(caller)
        self.accounts.count_request(account, caller.address)
        self._check_size(request)
        newcomer = account is None and operation.who == "newcomer"
        if newcomer and caller.credentials and caller.credentials.password:
            account = Account(caller.credentials.name, hash_password(caller.credentials.password))
        if account is None and operation.who != "public":
            raise NotSignedIn(
                WRONG if caller.credentials else "Sign in with HTTP Basic or a WS-Security UsernameToken."
            )
        if account is None or not operation.writes:
            with self.store.read() as txn:
                return self._perform(self._call(txn, request, account), request)
        digest, password_hash = receipts.digest(request), None
        if password := getattr(request, "password", None):
            # A quick hash of a password in the receipts would undo the slow one in the accounts.
            digest = hash_password(digest, hashlib.sha256(f"{account.name} {request.envelope.id}".encode()).digest())
            password_hash = hash_password(password)
        try:
            reply = self.store.write(lambda txn: self._once(txn, request, account, newcomer, digest, password_hash))
        except _NameTaken:
            return self._handle(request, caller)
        if newcomer and reply.ok and caller.credentials:
            self.accounts.remember(caller.credentials, account)
        return self._published(reply) if isinstance(request, m.Clear) and reply.ok else reply

    def _check_size(self, request: m.Request) -> None:
        most = self.settings.limits.offers_per_request
        count = sum(len(getattr(request, name, ())) for name in ("offers", "groups", "commodities", "entities", "to"))
        if count > most:
            raise TooLarge(f"The request holds {count:,} offers or other items. Split it: the limit is {most:,}.")
        if len(request.envelope.sender or "") > _LONGEST_SENDER:
            raise TooLarge(f"The sender is longer than {_LONGEST_SENDER} characters.")

    def _call(self, txn: Transaction, request: m.Request, account: Account | None, newcomer: bool = False) -> Call:
        if account and not newcomer:
            account = admitted(account, txn.catalogue.accounts.get(account.name))
        elif account and account.name in txn.catalogue.accounts:
            raise _NameTaken
        new = {}
        if request.namespaces:
            table = txn.catalogue.market.namespaces
            new = {prefix: uri for prefix, uri in request.namespaces.items() if table.get(prefix) != uri}
            if not (new.keys().isdisjoint(table) and set(new.values()).isdisjoint(table.values())):
                raise StalePrefixes
        return Call(txn, self.settings, account, request.envelope.sender, new)

    def _once(
        self, txn: Transaction, request: m.Request, account: Account, newcomer: bool, digest: str, password: str | None
    ) -> m.Reply:
        """Perform the request, unless it has been answered before."""
        call, envelope = self._call(txn, request, account, newcomer), request.envelope
        call.password_hash = password
        lifecycle.keep_time(txn, self.settings)
        if receipt := receipts.find(txn, account.name, envelope):
            if receipt.digest != digest:
                call.refuse("duplicate-id", f"Your message {envelope.id} had other content. Give this one a new id.")
                return _answer(call, envelope, m.Reply(), call.problems)
            reply = _answer(call, envelope, m.Reply(round=call.round(receipt.round)), receipts.errors_of(receipt))
            return replace(reply, envelope=replace(reply.envelope, id=receipt.reply, sent=receipt.answered))
        if newcomer and self.settings.closed_registration:
            call.refuse("closed", "Registration is closed. Ask the operator for an account.")
        elif newcomer:
            check_account_name(call, account.name)
        reply = self._perform(call, request)
        if reply.round and (reply.ok or not newcomer):  # a refused newcomer leaves nothing behind
            receipts.save(txn, account.name, envelope, digest, reply.envelope, reply.round.number)
        return reply

    def _perform(self, call: Call, request: m.Request) -> m.Reply:
        operation, writes = OPERATIONS[type(request)], call.txn.writes
        try:
            _check_envelope(call, request)
            if operation.who == "operator" and not call.account.is_operator:
                call.refuse("forbidden", f"Only the operator may call {type(request).__name__}.")
                call.stop_if_refused()
            reply = operation.run(call, request) or m.Reply()
            call.stop_if_refused()
        except InputError as error:
            if call.txn.writes != writes:
                raise RuntimeError(f"{type(request).__name__} wrote before it was refused") from error
            return _answer(call, request.envelope, m.Reply(), error.problems)
        return _answer(call, request.envelope, reply, ())

    def _published(self, reply: m.Reply) -> m.Reply:
        assert reply.round
        round = self._clearer.wait_for(reply.round.number)
        with self.store.read() as txn:
            return replace(reply, round=round, conflicts=results.conflicts(txn, round.number))


def _check_envelope(call: Call, request: m.Request) -> None:
    envelope, catalogue, sender = request.envelope, call.catalogue, request.envelope.sender
    if envelope.expires and timestamp(envelope.expires) <= call.txn.now.timestamp():
        call.refuse("expired", f"The message expired at {envelope.expires.isoformat()}.")
    if OPERATIONS[type(request)].who == "public":
        return
    named = catalogue.market.operator
    if named and envelope.recipient not in (None, named):
        call.refuse("unknown-reference", f"The recipient is not this operator, which is {named}.", envelope.recipient)
    if sender is None or call.owns(sender) or (sender == catalogue.operator and call.account.is_operator):
        return
    if sender in catalogue.owners or sender == catalogue.operator:
        call.refuse("forbidden", f"{sender} belongs to another account, so you cannot send in its name.", sender)
    elif isinstance(request, m.Register) and any(each.id == sender for each in request.entities):
        return
    elif named or not call.account.is_operator:  # an operator that the market does not name may take any name
        call.unknown("market entity as the sender", sender, catalogue.entities_of(call.account.name))


def _answer(call: Call, request: m.Envelope, reply: m.Reply, problems: Sequence[Problem]) -> m.Reply:
    errors = tuple(dict.fromkeys(problems))
    if len(errors) > _MOST_ERRORS + 1:
        errors = (*errors[:_MOST_ERRORS], Problem(f"There are {len(errors) - _MOST_ERRORS:,} more errors."))
    envelope = m.Envelope(
        f"{_DICE.getrandbits(128):032x}",
        call.catalogue.operator,
        request.sender,
        call.txn.now,
        request_id=request.id,
        errors=errors,
    )
    return replace(reply, envelope=envelope, round=reply.round or results.latest_round(call.txn))
