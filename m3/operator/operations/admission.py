"""What may enter a round. Whatever clearing would refuse, or could not compute, is refused here, at its sender."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from m3 import clearing
from m3.errors import InputError, Problem
from m3.model import Commodity, Entity, Exclusive, Group, Link, Market, Offer, Offers, validation
from m3.operator.operations.call import Call
from m3.operator.rounds import continuous
from m3.operator.settings import CONTINUOUS, Settings
from m3.operator.store.catalogue import OPERATOR, Catalogue

# A solver works to about 1e-9 of its largest number, so one wild offer would spoil everybody's prices.
LARGEST, LARGEST_SUM, SMALLEST, LARGEST_FACTOR = 1e9, 1e13, 1e-6, 1e6


def problems_of(market: Market, rules: Iterable[str], settings: Settings) -> list[Problem]:
    """The market's faults of meaning, or else what these rules would refuse."""
    findings: list[validation.Finding] = []

    def keep(found: Sequence[validation.Finding]) -> list[Problem]:
        findings.extend(found)
        return []  # so that nothing a participant wrote becomes a warning of this process

    try:
        validation.validate(market, keep)
    except InputError:
        return [each.problem for each in findings]
    problems: list[Problem] = []
    for rule in dict.fromkeys(rules):
        try:
            if rule == CONTINUOUS:
                problems += continuous.problems(market)
            else:
                clearing.check(market, rule, network=settings.network)
        except InputError as error:
            problems += error.problems
    return problems


def check_entities(call: Call, new: Sequence[Entity]) -> None:
    stored, rules = call.catalogue.market, []
    market = stored.replace(entities=(*stored.entities, *new), namespaces={**stored.namespaces, **call.namespaces})
    members = {name for each in new for name in market.index.entity_hierarchy.below(each.id) if name != each.id}
    if members and market.commodities and any(stage.rule == "vcg" for stage in call.settings.stages):
        # A new parent can make vcg refuse offers that are already in the book.
        owners = sorted(members & stored.index.entities.keys())
        probes = (Offer.sell(name, name, market.commodities[0].id, 1, 0) for name in owners)
        market, rules = market.replace(min_price=None, max_price=None).with_offers(probes), ["vcg"]
    call.problems += problems_of(market, rules, call.settings)


def check_offers(call: Call, rule: str, offers: Offers, groups: Sequence[Group], brought: Sequence[Commodity]) -> None:
    """Validate a request against the catalogue alone: the size of the book does not matter."""
    catalogue, stored = call.catalogue, call.catalogue.market
    owners = sorted({*offers.owner_names, *(group.owner for group in groups)})
    known, hierarchy = all(owner in catalogue.owners for owner in owners), catalogue.above(owners)
    members = {child for children in hierarchy.values() for child in children}.intersection(owners)
    uses = {(rule, "commodity", name) for name in offers.commodity_names} | {(rule, "owner", name) for name in members}
    steps = known and not groups and not brought and _are_sound_steps(offers, stored)
    if steps and (rule, "tried", "") not in catalogue.admitted:
        _admit_commodities(call, rule)
    if steps and uses <= catalogue.admitted:
        return
    market = stored.replace(
        offers=offers,
        groups=groups,
        entities=[Entity(name, aggregates=tuple(below)) for name, below in hierarchy.items()]
        if known
        else stored.entities,
        commodities=(*stored.commodities, *brought),
        namespaces={**stored.namespaces, **call.namespaces},
    )
    before = len(call.problems)
    for name, what, limit in _excesses(offers, groups, brought):
        call.refuse("invalid", f"{name} has {what} out of scale. The operator takes {limit}.", name)
    call.problems += problems_of(market, [rule] if len(call.problems) == before else [], call.settings)
    if steps and len(call.problems) == before:
        catalogue.admitted.update((rule, "owner", name) for name in members)


def _admit_commodities(call: Call, rule: str) -> None:
    """Try a step on every commodity at once, but for the composite ones, which have price limits of their own."""
    stored, admitted = call.catalogue.market, call.catalogue.admitted
    names = [each.id for each in stored.commodities if not each.composite]
    steps = Offers.steps(names, ["m3:anyone"] * len(names), names, np.ones(len(names)), np.zeros(len(names)))
    market = stored.replace(entities=[Entity("m3:anyone")], offers=steps, min_price=None, max_price=None)
    refused = {problem.ref for problem in problems_of(market, [rule], call.settings)}
    admitted.add((rule, "tried", ""))
    if refused <= set(names):
        admitted.update((rule, "commodity", name) for name in names if name not in refused)


def _are_sound_steps(offers: Offers, market: Market) -> bool:
    """Free elementary offers of one unit, with figures that no check could fault. Most requests hold nothing else.

    A rule that has taken one of them on a commodity takes them all, so they can skip the full check.
    """
    if offers.notes or not len(offers.range_low) == len(offers.share_factor) == len(offers) == len(set(offers.ids)):
        return False
    least = max(-LARGEST, -math.inf if market.min_price is None else market.min_price)
    most = min(LARGEST, math.inf if market.max_price is None else market.max_price)
    flags = (offers.priced, offers.mandatory, offers.bundled, offers.side)
    columns = (
        each.tolist() for each in (offers.price, offers.range_low, offers.range_high, offers.share_factor, *flags)
    )
    return all(map(validation.is_name, offers.ids)) and all(
        (priced and not (mandatory or bundled or low) and abs(factor) == 1 and side in (0, factor))
        and (least <= price <= most and SMALLEST <= high <= LARGEST and abs(price) * high <= LARGEST_SUM)
        for price, low, high, factor, priced, mandatory, bundled, side in zip(*columns, strict=True)
    )


def _excesses(offers: Offers, groups: Sequence[Group], commodities: Sequence[Commodity]) -> Iterator[tuple[str, ...]]:
    volumes, factors = f"0, or {SMALLEST:g} to {LARGEST:g}", f"0, or a size from {SMALLEST:g} to {LARGEST_FACTOR:g}"
    amounts, sums = f"a size up to {LARGEST:g}", f"a size up to {LARGEST_SUM:g}"
    everyone, factor = np.arange(len(offers)), np.abs(offers.share_factor)
    with np.errstate(all="ignore"):
        price, largest = np.abs(offers.price), offers.largest
        columns = (
            ("a price", amounts, everyone, price, 0, LARGEST),
            ("a volume", volumes, offers.range_offer, offers.range_low, SMALLEST, LARGEST),
            ("a volume", volumes, offers.range_offer, offers.range_high, SMALLEST, LARGEST),
            ("a shareFactor", factors, offers.share_offer, factor, SMALLEST, LARGEST_FACTOR),
            ("volume × shareFactor", amounts, offers.share_offer, largest[offers.share_offer] * factor, 0, LARGEST),
            ("price ÷ shareFactor", amounts, offers.share_offer, price[offers.share_offer] / factor, 0, LARGEST),
            ("price × volume", sums, everyone, price * largest, 0, LARGEST_SUM),
        )
    named: set[int] = set()
    for what, limit, offer, values, least, most in columns:
        wild = (values > most) | ((values > 0) & (values < least))
        if what.startswith("price ÷"):
            wild &= factor > 0
        for at in offer[wild].tolist():
            if at not in named:
                named.add(at)
                yield offers.ids[at], what, limit
    for group in groups:
        if any(each.coefficient and not SMALLEST <= abs(each.coefficient) <= LARGEST_FACTOR for each in group.members):
            yield group.id, "a coefficientValue", factors
        numbers = [
            v for each in group.conditions if not isinstance(each, Link | Exclusive) for v in vars(each).values()
        ]
        if _too_large(group.cost, *numbers):
            yield group.id, "a groupingCost or a condition", sums
    yield from ((each.id, "a balance", sums) for each in commodities if _too_large(each.min_balance, each.max_balance))


def _too_large(*numbers: float | None) -> bool:
    return any(number is not None and LARGEST_SUM < abs(number) < math.inf for number in numbers)


def joined(market: Market, operators: Sequence[Commodity], suspects: Iterable[Commodity]) -> Iterator[tuple[str, str]]:
    """Those of the participants' commodities that do not stand alone in this market, each with the reason.

    `operators` are the operator's commodities. Their kinds are reserved wherever the operator may add more of them.
    """
    index = market.index
    zoned = {name for node in index.nodes.values() if node.aggregates for name in (node.id, *node.aggregates)}
    linked = zoned | {end for arc in index.arcs.values() for end in (arc.predecessor, arc.successor)}
    rights = {kind.id: kind.capacity_for for kind in index.commodity_kinds.values() if kind.capacity_for}
    reserved = {each.kind for each in operators if each.place in linked} | set(rights.values())
    composed = {(each.kind, each.place) for each in operators if each.composite}
    travelling: dict[tuple[object, ...], list[str]] = {}
    for each in market.commodities:
        if each.place in linked and index.transportable(each):
            travelling.setdefault((each.kind, each.period, each.delivery), []).append(each.id)
    for each in suspects:
        travels = each.place in linked and index.transportable(each)
        others = [name for name in travelling.get((each.kind, each.period, each.delivery), ()) if name != each.id]
        if each.composite or (each.period and (each.kind, each.place) in composed):
            yield each.id, "a composite commodity would join it to others"
        elif each.kind in rights and each.place in index.arcs:
            yield each.id, "flows on its arc would use it up"
        elif travels and (others or each.kind in reserved):
            yield each.id, f"the network would join it to {others[0] if others else f'other {each.kind}'}"


def operators_commodities(catalogue: Catalogue) -> list[Commodity]:
    return [each for each in catalogue.market.commodities if catalogue.submitters[each.id] == OPERATOR]


def check_commodities(call: Call, brought: Sequence[Commodity]) -> None:
    """No participant moves a balance: a real commodity that it brings stands alone and balances at 0."""
    real = [each for each in brought if not each.virtual]
    if not real:
        return
    stored = call.catalogue.market
    market = stored.replace(commodities=(*stored.commodities, *real))
    for name, reason in joined(market, operators_commodities(call.catalogue), real):
        call.refuse("forbidden", f"Only the operator may add {name}, with UpdateMarket: {reason}.", name)
    for each in real:
        if each.min_balance > 0 or each.max_balance < 0:
            call.refuse("forbidden", f"The balance range of {each.id} must hold 0.", each.id)
    if not call.problems and len(call.settings.stages) > 1:  # a commodity outlives its round
        market = market.replace(namespaces={**stored.namespaces, **call.namespaces})
        call.problems += problems_of(market, (stage.rule for stage in call.settings.stages), call.settings)
