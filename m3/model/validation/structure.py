"""The calendar, networks, entities, commodities and programmes, and the market's own attributes."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from math import inf, isfinite, isnan

from m3.model.calendar import Period
from m3.model.commodities import Commodity
from m3.model.entities import Entity
from m3.model.market import Market
from m3.model.networks import Network, Node
from m3.model.validation.findings import Findings, Subject, cycles, figure
from m3.model.validation.subjects import entries, places


def check_finite(subject: Subject, found: Findings, **values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not isfinite(value):
            found.error(subject, f"has {name} {figure(value)}, but it must be a finite number.")


def check_range(subject: Subject, what: str, low: float, high: float, found: Findings, hint: str = "") -> None:
    """Either end may be open, but some number must lie in it."""
    if low <= high and low < inf and high > -inf:
        return
    fault = "holds NaN" if isnan(low) or isnan(high) else "is reversed" if low > high else "is empty"
    found.error(subject, f"has {what} from {figure(low)} to {figure(high)}, which {fault}.{hint}")


def check_order(subject: Subject, what: str, start: datetime | None, end: datetime | None, found: Findings) -> None:
    if start and end and _aware(start) > _aware(end):
        found.error(subject, f"has {what} that ends at {end.isoformat()}, before it starts at {start.isoformat()}.")


def _aware(time: datetime) -> float:
    # A timestamp, because times in one zone compare by the clock, which repeats an hour each autumn.
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


def check_structure(market: Market, found: Findings) -> None:
    check_finite(found.whole, found, minPrice=market.min_price, maxPrice=market.max_price)
    if market.min_price is not None and market.max_price is not None and market.min_price > market.max_price:
        check_range(found.whole, "price limits", market.min_price, market.max_price, found)
    _check_calendar(market, found)
    _check_networks(market, found)
    _check_entities(market, found)
    _check_commodities(market, found)
    for subject, programme in entries(market, "programmes"):
        commodities = market.index.commodities
        found.known(subject, "belongs to unknown entity", programme.entity, market.index.entities)
        known = found.known(subject, "delivers unknown commodity", programme.commodity, commodities)
        if known and commodities[programme.commodity].virtual:
            found.error(subject, f"delivers {programme.commodity}, which is virtual and cannot be traded.")
        check_finite(subject, found, volume=programme.volume, associatedValue=programme.associated_value)


def _check_hierarchy(
    members: Iterable[tuple[Subject, Period | Entity | Node]], known: Mapping[str, object], found: Findings
) -> None:
    parents = {member.id: (subject, member.aggregates) for subject, member in members if member.aggregates}
    for subject, children in parents.values():
        for child in children:
            found.known(subject, f"aggregates unknown {subject.noun}", child, known)
    for cycle in cycles({name: children for name, (_, children) in parents.items()}):
        found.error(parents[cycle[0]][0], f"aggregates itself, in the cycle {' > '.join(cycle)}.")


def _check_calendar(market: Market, found: Findings) -> None:
    _check_hierarchy(entries(market, "periods"), market.index.periods, found)
    for subject, period in entries(market, "periods"):
        check_order(subject, "a time", period.start, period.end, found)
        if period.start and period.end and _aware(period.start) == _aware(period.end):
            found.error(subject, f"is empty: it starts and ends at {period.start.isoformat()}.")


def _check_entities(market: Market, found: Findings) -> None:
    index = market.index
    _check_hierarchy(entries(market, "entities"), index.entities, found)
    targets = {*index.network_of, *index.entities}
    for subject, entity in entries(market, "entities"):
        for relation in entity.related_to:
            found.known(subject, "is related to unknown node, arc or entity", relation.target, targets)


def _check_networks(market: Market, found: Findings) -> None:
    nodes = [(subject, place) for subject, place in places(market) if isinstance(place, Node)]
    _check_hierarchy(nodes, market.index.nodes, found)
    for position, network in enumerate(market.networks):
        own = {node.id for node in network.nodes}
        for arc in network.arcs:
            subject = Subject("networks", position, "arc", arc.id)
            for verb, end in (("starts", arc.predecessor), ("ends", arc.successor)):
                if found.known(subject, f"{verb} at unknown node", end, market.index.nodes) and end not in own:
                    found.error(subject, f"{verb} at {end}, which is a node of another network.")
            if arc.predecessor == arc.successor:
                found.error(subject, f"starts and ends at {arc.successor}. An arc joins two nodes.")
        if network.aggregation_type and not network.virtual:
            found.error(Subject("networks", position, "network", network.id), "has an aggregationType but is basic.")
        _check_zones(market, position, network, found)


def _check_zones(market: Market, position: int, network: Network, found: Findings) -> None:
    zone_of: dict[str, str] = {}
    for zone in (node for node in network.nodes if node.aggregates):
        subject = Subject("networks", position, "node", zone.id)
        if not network.virtual:
            found.error(subject, "aggregates nodes, but its network is basic. Mark it with VirtualNetwork.")
        for name in sorted(market.index.node_hierarchy.below(zone.id) - {zone.id}):
            if market.index.network_of.get(name) is network:
                found.error(subject, f"aggregates {name} of its own network. A zone holds nodes of a lower one.")
                break
            if zone_of.setdefault(name, zone.id) != zone.id:
                found.error(subject, f"aggregates {name}, as {zone_of[name]} does. A node lies in one zone.")
                break


def _check_commodities(market: Market, found: Findings) -> None:
    index = market.index
    composites = []
    for subject, each in entries(market, "commodities"):
        if each.place is not None:
            found.known(subject, "is available at unknown node or arc", each.place, index.network_of)
        if each.period is not None:
            found.known(subject, "is scheduled in unknown period", each.period, index.periods)
        if each.delivery:
            check_order(subject, "a delivery", each.delivery[0], each.delivery[1], found)
            if each.period:
                found.error(subject, "has both a period and a delivery time. Keep one.")
        check_order(subject, "a time for offers", each.activation, each.expiration, found)
        check_range(subject, "a balance", each.min_balance, each.max_balance, found, " Both ends default to 0.")
        check_finite(
            subject, found, sellPrice=each.sell_price, buyPrice=each.buy_price, groupingCost=each.grouping_cost
        )
        if each.grouping_cost is not None and not each.virtual:
            found.error(subject, "has a groupingCost, which only a virtual commodity can have.")
        if each.composite:
            composites.append((subject, each))
    if composites:
        plain = Counter((c.kind, c.place, c.period) for c in market.commodities if not (c.virtual or c.composite))
        for subject, each in composites:
            _check_composite(market, subject, each, plain, found)


def _check_composite(
    market: Market, subject: Subject, commodity: Commodity, plain: Mapping[tuple, int], found: Findings
) -> None:
    period = market.index.periods.get(commodity.period or "")
    if commodity.virtual:
        found.error(subject, "is both virtual and composite. Keep one.")
    elif commodity.period is None or (period and not period.aggregates):
        found.error(subject, "is composite, so it needs a period that aggregates others.")
    elif period:
        for basic in market.index.basic_periods_below(period.id):
            count = plain[commodity.kind, commodity.place, basic]
            if count != 1:
                found.error(
                    subject,
                    f"is composite, so it needs one commodity of its kind and place in period {basic}, not {count}.",
                )
