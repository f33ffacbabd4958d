"""Bringing a database, new or not, into line with the files and settings of a start."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.parsers import expat

from lxml import etree

import m3
from m3.errors import InputError
from m3.formats.xml.fragments import declarations, read_fragment, sections_xml
from m3.formats.xml.names import XSI_NAMESPACE, Names, Prefixes
from m3.formats.xml.source import Source
from m3.model import Market
from m3.model.names import prefix_of
from m3.model.validation import validate
from m3.operator.accounts import hash_password, password_matches
from m3.operator.additions import Additions
from m3.operator.operations import admission, offers
from m3.operator.operations.call import Call
from m3.operator.operations.market import check_additions
from m3.operator.rounds import history, lifecycle
from m3.operator.settings import CONTINUOUS, Settings
from m3.operator.store import post, results, static, tables
from m3.operator.store.catalogue import OPERATOR, Account
from m3.operator.store.database import is_missing_file
from m3.operator.store.store import Store
from m3.operator.store.transaction import Transaction


def read_files(paths: Sequence[Path]) -> Market:
    """The market, with the namespaces that its files declare but do not use yet: participants share those too."""
    market = m3.read(*paths)
    prefixes = Prefixes(market.namespaces)
    for path in paths:
        for prefix, namespace in _declared(path).items():
            prefixes.reserve(prefix, namespace)
            prefixes.use(namespace)
    return market if prefixes.used == dict(market.namespaces) else market.replace(namespaces=prefixes.used)


def _declared(path: Path) -> dict[str, str]:
    found: dict[str | None, str] = {}
    parser = expat.ParserCreate(namespace_separator="}")
    parser.StartNamespaceDeclHandler = found.setdefault
    with suppress(expat.ExpatError, InputError):  # it has been read, so this is another format or a pipe
        parser.Parse(next(Source(path).chunks(), "") if path.is_file() else "")
    return {prefix: uri for prefix, uri in found.items() if prefix and uri and uri != XSI_NAMESPACE}


def check(market: Market | None, settings: Settings, database: str) -> None:
    """Refuse what can be refused before a database is made."""
    for stage in settings.stages:
        if stage.rule != CONTINUOUS:
            m3.clear(Market(), stage.rule, solver=settings.solver, time_limit=settings.time_limit)
    if market is not None:
        validate(market)
        static_part = market.replace(offers=(), groups=())
        problems = admission.problems_of(static_part, (stage.rule for stage in settings.stages), settings)
        if not problems and is_missing_file(database):
            problems = admission.problems_of(market, [settings.stages[0].rule], settings)
        if problems:
            raise InputError(problems)


def prepare(
    store: Store, settings: Settings, market: Market | None, password: str | None, tell: Callable[[str], None]
) -> None:
    """All or nothing. `tell` gets the operator's password if one had to be generated, before it takes effect."""

    def work(txn: Transaction) -> None:
        if OPERATOR not in txn.catalogue.accounts:
            if market is None:
                raise InputError(f"{store.database.name} holds no market yet. Name the market's files.")
            txn.change(tables.market.update().values({name: getattr(market, name) for name in static.TERMS}))
            txn.next_revision()
            static.catch_up(txn)
            lifecycle.open_round(txn, 1, settings.stages[0])
        _follow_settings(txn, settings)
        if market is not None:
            _add_files(txn, settings, market, store.database.name)
        _set_password(txn, password, tell)

    store.write(work)


def _set_password(txn: Transaction, password: str | None, tell: Callable[[str], None]) -> None:
    account = txn.catalogue.accounts.get(OPERATOR)
    if account is None and not password:
        tell(password := secrets.token_urlsafe(18))
    if password and not (account and password_matches(password, account.password_hash)):
        static.save_account(txn, replace(account or Account(OPERATOR, ""), password_hash=hash_password(password)))


def _follow_settings(txn: Transaction, settings: Settings) -> None:
    """The open round takes this start's rule and trigger, if its offers allow it."""
    round = results.latest_round(txn)
    stage = settings.stage(round.stage)
    if round.status != "open":
        return
    if stage.rule != round.rule:
        offered = txn.first(tables.offer.select().where(tables.offer.c.last_round == round.number).limit(1))
        if results.next_to_clear(txn) or (offered and CONTINUOUS in (stage.rule, round.rule)):
            raise InputError(
                f"round {round.number} runs under {round.rule} and cannot change to {stage.rule} now."
                " Start as before, clear the round, and change then."
            )
    if stage.rule != round.rule or settings.network:
        market = history.market_of(txn, round.number)
        if problems := admission.problems_of(market, [stage.rule], settings):
            raise InputError(problems)
    row = results.round_row(txn, round.number)
    results.change_round(txn, round.number, stage=stage.name, rule=stage.rule, trigger=stage.trigger)
    if row and row.trigger != stage.trigger:
        lifecycle.set_gate(txn, stage.gate_after(txn.now))


def _add_files(txn: Transaction, settings: Settings, market: Market, database: str) -> None:
    stored = txn.catalogue.market
    market = _with_prefixes(market, stored.namespaces)
    for name in static.TERMS:
        if getattr(market, name) != getattr(stored, name):
            raise InputError(
                f"{database} holds a market whose {name.replace('_', ' ')} is {getattr(stored, name)}, but the files"
                f" say {getattr(market, name)}. Give another market another --database."
            )
    additions = Additions(txn, market, again=True)
    call, new = Call(txn, settings, Account(OPERATOR, "")), additions.new
    check_additions(call, additions)
    round = results.latest_round(txn)
    if new.offers or new.groups:
        lifecycle.keep_time(txn, settings)
        round = call.open_round()
        call.forbid_others([*new.offers.owner_names, *(each.owner for each in new.groups)], "offer in its name")
        book = additions.merged.with_offers(new.offers, new.groups)
        call.problems += admission.problems_of(book, [round.rule], settings)
    call.stop_if_refused()
    fresh = {prefix: uri for prefix, uri in market.namespaces.items() if prefix not in stored.namespaces}
    own = prefix_of(txn.catalogue.operator)
    static.save_namespaces(txn, {prefix: uri for prefix, uri in fresh.items() if prefix == own}, account=OPERATOR)
    static.save_namespaces(txn, {prefix: uri for prefix, uri in fresh.items() if prefix != own}, shared=True)
    if static.save(txn, new, OPERATOR):
        post.announce(txn, "dictionary")
    static.catch_up(txn)
    offers.enter(txn, round, new.offers, new.groups, (), OPERATOR)


def _with_prefixes(market: Market, table: Mapping[str, str]) -> Market:
    """The same market in the prefixes that the operator has already published."""
    prefixes = Prefixes(table)
    if all(prefixes.reserve(prefix, uri) == prefix for prefix, uri in market.namespaces.items()):
        return market
    root = etree.fromstring(f"<m3:Market{declarations(market.namespaces)}>{sections_xml(market)}</m3:Market>")
    root.attrib.update({name: getattr(market, name) for name in ("id", "operator") if getattr(market, name)})
    names = Names(root, prefixes)
    for uri in market.namespaces.values():
        prefixes.use(uri)
    terms = {name: getattr(market, name) for name in static.TERMS}
    terms |= {name: names.optional(root, name) for name in ("id", "operator")}
    return read_fragment(root, names=names).replace(**terms)
