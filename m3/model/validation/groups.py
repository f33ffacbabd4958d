"""Grouping offers: their members, owners and conditions."""

from math import inf, isfinite
from numbers import Integral

from m3.model.groups import Condition, Exclusive, Group, Link, MaximumCost, MinimumIncome, Ramp, TotalVolume
from m3.model.market import Market
from m3.model.validation.findings import Findings, Subject, cycles, figure
from m3.model.validation.structure import check_finite, check_range
from m3.model.validation.subjects import entries


def check_groups(market: Market, found: Findings) -> None:
    names = {group.id for group in market.groups}
    group_of: dict[str, str] = {}
    served: dict[str, str] = {}
    for subject, group in entries(market, "groups"):
        check_finite(subject, found, groupingCost=group.cost)
        if not group.members:
            found.error(subject, "has no members.")
        _check_owner(market, subject, group, found)
        for offer in group.offers:
            if offer not in market.offers.position:
                if offer in names:
                    found.error(subject, f"has the group {offer} as a member, but groups do not nest.")
                else:
                    found.known(subject, "groups unknown offer", offer, market.offers.position)
            elif group_of.setdefault(offer, group.id) != group.id:
                found.error(subject, f"groups {offer}, as {group_of[offer]} does. An offer is in at most one group.")
        _check_limits(market, subject, group, served, found)
        for condition in group.conditions:
            _check_condition(subject, condition, found)
        _check_links(market, subject, group, found)


def _check_owner(market: Market, subject: Subject, group: Group, found: Findings) -> None:
    offers, index = market.offers, market.index
    if not found.known(subject, "is offered by unknown entity", group.owner, index.entities):
        return
    members = [at for at in map(offers.position.get, group.offers) if at is not None]
    owners = offers.owner[members].tolist()
    for code, at in dict(zip(owners, members, strict=True)).items():
        owner = offers.owner_names[code]
        if owner in index.entities and owner not in index.entity_hierarchy.below(group.owner):
            text = f"groups {offers.ids[at]} of {owner}, but is offered by {group.owner}, which does not aggregate it."
            found.error(subject, text)


def _check_limits(market: Market, subject: Subject, group: Group, served: dict[str, str], found: Findings) -> None:
    terms: set[tuple[str, str]] = set()
    for member in group.members:
        if member.commodity is None:
            if member.coefficient != 1:
                found.error(subject, f"gives {member.offer} a coefficientValue but no groupedCommodity to count in.")
            continue
        if (member.offer, member.commodity) in terms:
            found.error(subject, f"counts {member.offer} in {member.commodity} twice. Give it one coefficientValue.")
        if not isfinite(member.coefficient):
            check_finite(subject, found, coefficientValue=member.coefficient)
        terms.add((member.offer, member.commodity))
    commodities = market.index.commodities
    for name in dict.fromkeys(member.commodity for member in group.members):
        if name is None or not found.known(subject, "names unknown commodity", name, commodities):
            continue
        if not commodities[name].virtual:
            found.error(subject, f"has {name} as a groupedCommodity, but that is not a VirtualCommodity.")
        elif served.setdefault(name, group.id) != group.id:
            found.error(subject, f"names {name}, as {served[name]} does. A virtual commodity serves one group.")


def _check_condition(subject: Subject, condition: Condition, found: Findings) -> None:
    match condition:
        case Exclusive(count) if not isinstance(count, Integral) or not 1 <= count < 2**31:
            found.error(subject, f"has maxCount {count}, but it must be a whole number from 1 up.")
        case TotalVolume(low, high):
            check_range(subject, "a totalVolume", -inf if low is None else low, inf if high is None else high, found)
        case Ramp(up, down):
            for name, limit in (("up", up), ("down", down)):
                if limit is not None and not limit >= 0:
                    found.error(subject, f"has a ramp {name} of {figure(limit)}, but it must be a number from 0 up.")
        case MinimumIncome(fixed, per_unit) | MaximumCost(fixed, per_unit):
            check_finite(subject, found, fixed=fixed, perUnit=per_unit)


def _check_links(market: Market, subject: Subject, group: Group, found: Findings) -> None:
    links = [condition for condition in group.conditions if isinstance(condition, Link)]
    members = set(group.offers) if links else set()
    children: dict[str, list[str]] = {}
    for link in links:
        children.setdefault(link.parent, []).append(link.child)
        for end in (link.parent, link.child):
            if end in members:
                continue
            if end in market.offers.position:
                found.error(subject, f"links {end}, which is not one of its members.")
            else:
                found.known(subject, "links unknown offer", end, members)
    for cycle in cycles(children):
        found.error(subject, f"has links in the cycle {' > '.join(cycle)}. Use together to tie ratios.")
