"""Results whose sums are all right, for whatever volumes and prices a test dictates."""

from collections import Counter

from m3.model import CommodityResult, EntityResult, Flow, GroupResult, OfferResult, Programme, Result
from tests.oracle.statement import largest, sign


def forged(market, volumes, prices=(), *, rule="marginal", flows=(), extra=(), network=None):
    """A price may be a (buy, sell) pair. `extra` is money on top for an offer or group: its uplift, or a vcg gain."""
    volumes, extra = Counter(volumes), Counter(dict(extra))
    pairs = {name: each if isinstance(each, tuple) else (each, each) for name, each in dict(prices).items()}
    as_bid = rule in ("pay-as-bid", "vcg")
    offers, groups, welfare = {}, {}, 0
    paid, supply, demand, traded = Counter(), Counter(), Counter(), Counter()
    for offer in market.offers:
        volume, more = volumes[offer.id], extra[offer.id]
        asked = sign(offer) * (offer.price or 0) * volume
        income = sum(volume * factor * pairs.get(name, (0, 0))[factor > 0] for name, factor in offer.shares)
        status = "rejected" if volume == 0 else "accepted" if volume == largest(offer) else "partial"
        offers[offer.id] = OfferResult(status, volume, (asked if as_bid else income) + more, 0 if as_bid else more)
        paid[offer.owner] += offers[offer.id].payment
        welfare -= asked
        for name, factor in offer.shares:
            (supply if factor > 0 else demand)[name] += abs(factor) * volume
            traded[offer.owner, name] += factor * volume
    for group in market.groups:
        on, more = any(volumes[name] for name in group.offers), extra[group.id]
        groups[group.id] = GroupResult(on, on * group.cost if as_bid else more, more)
        paid[group.owner] += groups[group.id].payment
        welfare -= on * group.cost
    real = [commodity.id for commodity in market.commodities if not commodity.virtual]
    return Result(
        rule=rule,
        status="optimal",
        welfare=welfare,
        bound=welfare,
        operator_surplus=-sum(paid.values()),
        network=network,
        commodities={c: CommodityResult(*pairs.get(c, (None, None)), supply[c], demand[c]) for c in real},
        offers=offers,
        groups=groups,
        entities={name: EntityResult(payment) for name, payment in paid.items()},
        flows=[Flow(arc, "Energy", None, flow) for arc, flow in dict(flows).items()],
        programmes=[*market.programmes, *(Programme("-".join(key), *key, net) for key, net in traded.items() if net)],
    )
