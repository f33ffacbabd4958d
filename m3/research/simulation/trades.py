"""A cleared round, summed up by owner and by commodity."""

from collections.abc import Mapping

import numpy as np

from m3.model import Market, Result
from m3.model.frozen import Floats
from m3.research.timetable import Slot


class Trades:
    """Mappings by owner have each that made an offer. `cost` is what its trade costs if its bids are true.

    `delivered` has the net delivery in each period, by owner and zone. `paid` has, for each commodity, what its
    sellers got per unit, uplifts included. `prices` has a zone's prices, with `paid` in place of a missing one.
    """

    def __init__(
        self, market: Market, result: Result, slots: Mapping[str, Slot], periods: int, true_prices: Mapping[str, float]
    ) -> None:
        self.result = result
        offers, outcomes = market.offers, result.offers
        if outcomes.ids != offers.ids:
            offers = offers.take([offers.position[name] for name in outcomes.ids])
        volume, payment = outcomes.volume, outcomes.payment
        price = np.array(list(map(true_prices.get, offers.ids, offers.price))) if true_prices else offers.price
        offer, names = offers.share_offer, offers.owner_names
        energy, offered = (offers.share_factor * each[offer] for each in (volume, offers.largest))

        def by_owner(amounts: Floats, of_shares: bool = False) -> dict[str, float]:
            owner = offers.owner[offer] if of_shares else offers.owner
            return dict(zip(names, np.bincount(owner, amounts, len(names)).tolist(), strict=True))

        self.sold, self.bought = (by_owner(np.maximum(each, 0), True) for each in (energy, -energy))
        self.payment, self.cost = by_owner(payment), by_owner(offers.sign * price * volume)
        asked, on_sale = (
            by_owner((offers.sign > 0) * offers.price * offers.largest),
            by_owner(np.maximum(offered, 0), True),
        )
        self.asked = {owner: asked[owner] / amount for owner, amount in on_sale.items() if amount}
        for group in market.groups:
            if (outcome := result.groups.get(group.id)) and outcome.on:
                self.payment[group.owner] = self.payment.get(group.owner, 0.0) + outcome.payment
                self.cost[group.owner] = self.cost.get(group.owner, 0.0) + group.cost

        sales = np.maximum(energy, 0) * (offers.sign[offer] > 0)
        total = np.bincount(offer, sales, len(offers))[offer]
        income = payment[offer] * np.divide(sales, total, out=np.zeros(len(sales)), where=total > 0)
        count = len(offers.commodity_names)
        sums = (np.bincount(offers.share_commodity, each, count).tolist() for each in (income, sales))
        self.paid = {name: a / b for name, a, b in zip(offers.commodity_names, *sums, strict=True) if b}

        zones = list(dict.fromkeys(slot.zone for slot in slots.values()))
        self.prices = {zone: np.full(periods, np.nan) for zone in zones}
        for name, (zone, period) in slots.items():
            published = result.commodities[name].price
            self.prices[zone][period] = self.paid.get(name, np.nan) if published is None else published
        for each in self.prices.values():
            each.flags.writeable = False

        code = {zone: position for position, zone in enumerate(zones)}
        places = [
            (code[slot.zone], slot.period) if slot else (-1, 0) for slot in map(slots.get, offers.commodity_names)
        ]
        zone_of, period_of = np.array(places, np.int64).reshape(-1, 2)[offers.share_commodity].T
        known = zone_of >= 0
        pairs, row = np.unique((offers.owner[offer] * len(zones) + zone_of)[known], return_inverse=True)
        table = np.bincount(row * periods + period_of[known], energy[known], len(pairs) * periods)
        keys = ((names[pair // len(zones)], zones[pair % len(zones)]) for pair in pairs.tolist())
        self.delivered = dict(zip(keys, table.astype(float).reshape(len(pairs), periods), strict=True))
