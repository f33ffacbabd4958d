"""A result as statements, in EMR as far as that goes."""

from collections import defaultdict
from collections.abc import Iterable

from pyoxigraph import NamedNode

from m3.formats.rdf.layout import Layout
from m3.formats.rdf.market_writer import name_things, root_of, session_of
from m3.formats.rdf.records import Statements
from m3.formats.rdf.shapes import Bid, bids
from m3.model import Market, Result

_RESULT_CLASSES = {"hourly": "emr:HourlyResult", "block": "emr:BlockResult", "flexible": "emr:FlexibleResult"}


def result_statements(result: Result, market: Market | None = None) -> Statements:
    """A result does not say whose each offer is, nor for which period. With its `market`, the statements do."""
    writer = ResultWriter(result, market or Market(currency=result.currency))
    out = writer.out
    root = out.part(writer.market_node, "result", "m3:Result")
    writer.offers()
    writer.players(result.entities)
    writer.prices()
    for position, programme in enumerate(result.programmes, 1):
        node = out.thing("programme", programme.id)
        out.is_a(node, "m3:Programme")
        out.record(node, programme, position)
    out.record(root, result)
    out.finish(root)
    return out


class ResultWriter:
    def __init__(self, result: Result, market: Market, number: int = 1) -> None:
        self.result, self.market, self.layout = result, market, Layout(market)
        self.out = Statements({**market.namespaces, **result.namespaces})
        name_things(self.out, market)
        self.market_node = root_of(self.out, result.market)
        self.session = session_of(self.out, self.market_node, number)
        self._grouped = {name for group in market.groups for name in group.offers}
        self._of_player: dict[str, list[tuple[NamedNode, str | None]]] = defaultdict(list)

    def offers(self) -> None:
        out, result = self.out, self.result
        known = list(bids(self.layout, self.market.offers, self.market.groups))
        single = {e.name: (at, e) for at, e in known if isinstance(e, Bid) and e.kind != "flexible"}
        for position, (name, outcome) in enumerate(result.offers.items(), 1):
            at, bid = single.get(name, (0, None))
            kind = _RESULT_CLASSES[bid.kind] if bid else "m3:OfferResult" if known else "emr:BidResult"
            node = self._outcome("offer", name, "m3:offer", kind)
            out.record(node, outcome, position)
            out.amount(node, "emo:hasPower", "emr:TradedPower", outcome.volume, self.layout.power_unit)
            out.say(node, "emr:removalJustification", outcome.reason)
            if bid:
                # Removed is what its own conditions kept out, as against what the price did.
                removed = outcome.status == "rejected" and (bid.kind == "block" or name in self._grouped)
                out.say(node, "emr:removed", "yes" if removed else "no")
                self._bid_result(node, bid, at, [share.commodity for share in bid.offers[0].shares])
                self._of_player[bid.offers[0].owner].append((node, outcome.reason if removed else None))
        for at, entry in known:
            if isinstance(entry, Bid) and entry.kind == "flexible" and all(o.id in result.offers for o in entry.offers):
                self._flexible(entry, at)
        for position, (name, group) in enumerate(result.groups.items(), 1):
            out.record(self._outcome("offer", name, "m3:group", "m3:GroupResult"), group, position)

    def _outcome(self, sort: str, name: str, link: str, kind: str) -> NamedNode:
        thing = self.out.thing(sort, name)
        node = self.out.part(thing, "result", kind)
        self.out.say(node, link, thing)
        return node

    def _flexible(self, bid: Bid, position: int) -> None:
        out, outcomes = self.out, self.result.offers
        node = out.part(out.thing("offer", bid.name), "placement", "emr:FlexibleResult")
        placed = [offer for offer in bid.offers if outcomes[offer.id].volume]
        volume = sum(outcomes[offer.id].volume for offer in placed)
        out.amount(node, "emo:hasPower", "emr:TradedPower", volume, self.layout.power_unit)
        self._bid_result(node, bid, position, [offer.shares[0].commodity for offer in placed])
        self._of_player[bid.offers[0].owner].append((node, None))

    def _bid_result(self, node: NamedNode, bid: Bid, position: int, commodities: list[str]) -> None:
        """A block's price is the mean of its periods'."""
        out, prices = self.out, []
        out.say(node, f"emr:{bid.kind}Id", position if bid.given_id is None else bid.given_id)
        for name in commodities:
            out.say(node, "emr:periodNumber", self.layout.numbers.get(self.market.index.commodities[name].period or ""))
            outcome = self.result.commodities.get(name)
            prices.append(outcome and (outcome.sell_price if bid.sells else outcome.buy_price))
        if prices and None not in prices:
            mean = sum(price or 0.0 for price in prices) / len(prices)
            out.amount(node, "emo:hasPrice", "emr:MarketPrice", mean, self.layout.price_unit)

    def players(self, names: Iterable[str]) -> None:
        out = self.out
        for position, name in enumerate(names, 1):
            node, own = self._outcome("entity", name, "emr:fromPlayer", "emr:PlayerResult"), self._of_player[name]
            out.say(node, "emr:fromSession", self.session)
            out.record(node, self.result.entities[name], position)
            for outcome, _ in own:
                out.say(node, "emr:gotResult", outcome)
            reasons = [reason for _, reason in own if reason]
            removed = bool(own) and len(reasons) == len(own)
            out.say(node, "emr:removed", ("yes" if removed else "no") if own else None)
            out.say(node, "emr:removalJustification", "; ".join(dict.fromkeys(reasons)) if removed else None)

    def prices(self) -> None:
        for position, (name, outcome) in enumerate(self.result.commodities.items(), 1):
            node = self._outcome("commodity", name, "m3:commodity", "m3:CommodityResult")
            self.out.record(node, outcome, position)
            self.out.say(node, "emr:periodNumber", self.layout.numbers.get(outcome.period or ""))
            self.out.amount(node, "emo:hasPrice", "emr:MarketPrice", outcome.sell_price, self.layout.price_unit)
