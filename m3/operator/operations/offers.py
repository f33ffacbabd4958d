"""Submitting and withdrawing offers."""

from collections.abc import Sequence

import numpy as np

from m3.model import Commodity, Group, Link, Market, Offers
from m3.operator import messages as m
from m3.operator.clock import timestamp
from m3.operator.operations import admission
from m3.operator.operations.call import Call
from m3.operator.rounds import continuous
from m3.operator.settings import CONTINUOUS
from m3.operator.store import offers as stored
from m3.operator.store import post, static, tables
from m3.operator.store.transaction import Row, Transaction


def submit(call: Call, request: m.SubmitOffer) -> None:
    txn, offers, groups = call.txn, request.offers, request.groups
    round = call.open_round(request.round)
    names, brought = [*offers.ids, *(group.id for group in groups)], [each.id for each in request.commodities]
    if not names and not brought:
        call.refuse("invalid", "The request holds no offer.")
    call.check_new_names([*names, *brought], claiming=call.account.is_operator)
    call.duplicates("offer", stored.taken(txn, names))
    taken = {row.id for row in txn.select_in(tables.commodity.c.id, brought)}
    call.duplicates("commodity", sorted(taken))
    commodities = [each for each in request.commodities if each.id not in taken]
    call.forbid_others([*offers.owner_names, *(group.owner for group in groups)], "offer in its name")
    _check_mandatory(call, offers, groups)
    _check_windows(call, offers, commodities)
    admission.check_commodities(call, commodities)
    if groups:
        _check_with_earlier(call, round, request, commodities)
    else:
        admission.check_offers(call, round.rule, offers, groups, commodities)
    call.proceed()
    enter(txn, round, offers, groups, commodities, call.account.name)


def enter(
    txn: Transaction, round: m.Round, offers: Offers, groups: Sequence[Group], new: Sequence[Commodity], account: str
) -> None:
    """Put what has been admitted into the open round."""
    if new and static.save(txn, Market(commodities=new), account):
        post.announce(txn, "dictionary")
    serials = stored.save_offers(txn, offers, round.number)
    stored.save_groups(txn, groups, round.number)
    if round.rule == CONTINUOUS:
        static.catch_up(txn)
        continuous.trade(txn, round.number, offers, serials)


def _check_mandatory(call: Call, offers: Offers, groups: Sequence[Group]) -> None:
    if offers.mandatory.any() and not (call.account.is_operator or call.account.mandatory_offers):
        members = {name for group in groups for name in group.offers}
        for name in (offers.ids[at] for at in np.flatnonzero(offers.mandatory)):
            if name not in members:
                message = f"{name} is mandatory outside a group, which needs the operator's permission."
                call.refuse("forbidden", message, name)


def _check_windows(call: Call, offers: Offers, brought: Sequence[Commodity]) -> None:
    own, now = {each.id: each for each in brought}, call.txn.now.timestamp()
    for name in offers.commodity_names:
        commodity = own.get(name) or call.catalogue.market.index.commodities.get(name)
        if commodity and commodity.activation and now < timestamp(commodity.activation):
            call.refuse("closed", f"{name} takes offers from {commodity.activation.isoformat()}.", name)
        elif commodity and commodity.expiration and now >= timestamp(commodity.expiration):
            call.refuse("closed", f"{name} took offers until {commodity.expiration.isoformat()}.", name)


def _check_with_earlier(call: Call, round: m.Round, request: m.SubmitOffer, brought: Sequence[Commodity]) -> None:
    """Groups may name the account's own open offers and virtual commodities, if no other group has them."""
    txn, groups, before = call.txn, request.groups, len(call.problems)
    links = [
        end for g in groups for each in g.conditions if isinstance(each, Link) for end in (each.parent, each.child)
    ]
    named = [name for name in (*(n for g in groups for n in g.offers), *links) if name not in request.offers.position]
    rows = []
    for row in txn.select_in(tables.offer.c.id, named):
        if not call.owns(row.owner):
            call.refuse("forbidden", f"{row.id} is another account's offer, so you cannot group it.", row.id)
        elif row.last_round != round.number or stored.is_withdrawn(row):
            call.refuse("closed", f"{row.id} is no longer open, so it cannot be grouped.", row.id)
        else:
            rows.append(row)
    for row in txn.select_in(tables.group_member.c.offer, [row.id for row in rows]):
        call.refuse("invalid", f"{row.offer} is in {row.offer_group}. An offer is in at most one group.", row.offer)
    own = {each.id for each in brought}
    limits = {each.commodity for g in groups for each in g.members if each.commodity and each.commodity not in own}
    virtual = []
    for commodity, account in static.virtual_commodities(txn, limits).items():
        if account != call.account.name:
            call.refuse("forbidden", f"{commodity.id} is another account's virtual commodity.", commodity.id)
        else:
            virtual.append(commodity)
    for name in {row.commodity for row in txn.select_in(tables.group_member.c.commodity, [c.id for c in virtual])}:
        call.refuse("invalid", f"{name} has a group already. A virtual commodity serves one group.", name)
    refused, before = {problem.ref for problem in call.problems[before:]}, len(call.problems)
    offers = Offers.joined([stored.offers_of(txn, rows), request.offers])
    admission.check_offers(call, round.rule, offers, groups, [*virtual, *brought])
    call.problems[before:] = [problem for problem in call.problems[before:] if problem.ref not in refused - {None}]


def withdraw(call: Call, request: m.WithdrawOffer) -> None:
    txn, round = call.txn, call.open_round()
    offers, groups = find(call, request.offers, "withdraw")
    members = [row.offer for row in txn.select_in(tables.group_member.c.offer_group, [row.id for row in groups])]
    for row in (*offers, *groups):
        if row.last_round != round.number and not stored.is_withdrawn(row):
            call.refuse("closed", f"{row.id} was in round {row.last_round}, whose gate has closed.", row.id)
    if round.rule == CONTINUOUS:
        resting = continuous.resting(txn, offers)
        for row in offers:
            if row.last_round == round.number and row.serial not in resting and not stored.is_withdrawn(row):
                call.refuse("closed", f"{row.id} has been traded in full.", row.id)
    offers += find(call, members, "withdraw")[0]
    call.proceed()
    stored.withdraw(txn, tables.offer, offers, round.number)
    stored.withdraw(txn, tables.offer_group, groups, round.number)
    if round.rule == CONTINUOUS:
        continuous.remove(txn, offers)


def find(call: Call, names: Sequence[str], doing: str) -> tuple[list[Row], list[Row]]:
    """The rows of the offers and of the groups with these names. Those that the account may not see are refused."""
    offers = {row.id: row for row in call.txn.select_in(tables.offer.c.id, names)}
    others = [name for name in names if name not in offers]
    groups = {row.id: row for row in call.txn.select_in(tables.offer_group.c.id, others)}
    found: tuple[list[Row], list[Row]] = [], []
    for name in dict.fromkeys(names):
        row = offers.get(name) or groups.get(name)
        if row is None:
            call.unknown("offer", name)
        elif not call.may_see(row.owner):
            call.refuse("forbidden", f"{name} is another account's offer, so you cannot {doing} it.", name)
        else:
            found[name in groups].append(row)
    return found
