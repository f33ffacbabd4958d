"""New identifiers for offers and commodities. An operator never takes one twice, so each day needs its own."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from m3.model import Arc, Commodity, Entity, Link, Market, Member, Node
from m3.research.simulation.protocol import Proposal

Rename = Callable[[str], str]
Item = TypeVar("Item", Arc, Commodity, Entity, Node)


def renamed_proposal(proposal: Proposal, own: Rename, real: Rename = str) -> Proposal:
    """`own` renames the offers, groups and virtual commodities, and `real` the commodities that are traded."""
    offers = proposal.offers
    groups = [
        replace(
            group,
            id=own(group.id),
            members=tuple(Member(own(m.offer), m.commodity and own(m.commodity), m.coefficient) for m in group.members),
            conditions=tuple(Link(own(c.parent), own(c.child)) if isinstance(c, Link) else c for c in group.conditions),
        )
        for group in proposal.groups
    ]
    return Proposal(
        replace(offers, ids=tuple(map(own, offers.ids)), commodity_names=tuple(map(real, offers.commodity_names))),
        groups,
        [replace(each, id=own(each.id), place=None, period=None) for each in proposal.commodities],
    )


def renamed_day(market: Market, rename: Rename, shift: datetime.timedelta) -> Market:
    """The static data, with its own periods, commodities and programmes, later by `shift` and always open."""

    def timed(item: Item) -> Item:
        if not item.parameters:
            return item
        return replace(
            item, parameters=tuple(replace(p, period=p.period and rename(p.period)) for p in item.parameters)
        )

    return market.replace(
        periods=[
            replace(
                each,
                id=rename(each.id),
                aggregates=tuple(map(rename, each.aggregates)),
                start=each.start and each.start + shift,
                end=each.end and each.end + shift,
            )
            for each in market.periods
        ],
        networks=[
            replace(n, nodes=tuple(map(timed, n.nodes)), arcs=tuple(map(timed, n.arcs))) for n in market.networks
        ],
        entities=[timed(each) for each in market.entities],
        commodities=[
            replace(
                timed(each),
                id=rename(each.id),
                period=each.period and rename(each.period),
                delivery=each.delivery and (each.delivery[0] + shift, each.delivery[1] + shift),
                activation=None,
                expiration=None,
            )
            for each in market.commodities
            if not each.virtual
        ],
        programmes=[replace(each, id=rename(each.id), commodity=rename(each.commodity)) for each in market.programmes],
        offers=(),
        groups=(),
    )
