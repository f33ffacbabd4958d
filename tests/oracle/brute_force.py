"""Welfare, prices and gains under each rule, by trying every discrete choice."""

from collections import defaultdict
from functools import cached_property
from itertools import product
from math import inf, isfinite

import networkx as nx

from m3.model import Link, MaximumCost, MinimumIncome
from tests.oracle.linear import Polyhedron, combined, value
from tests.oracle.statement import Statement, largest, sign

TIGHT = 1e-7


class Optimum:
    """The best allocations of one discrete choice, and the prices that support them."""

    def __init__(self, statement, choice):
        self.statement, self.choice = statement, choice
        self.programme = statement.programme(choice)
        self.gain, self.point = self.programme.maximise(statement.gain)
        self.welfare = self.gain - statement.fixed_cost(choice)

    @cached_property
    def best(self):
        return self.programme.cut((self.statement.gain, self.gain - 1e-9, inf))

    def allows(self, volumes):
        """Whether some flows complete these volumes."""
        near = {name: (volume - 1e-8, volume + 1e-8) for name, volume in volumes.items()}
        return Polyhedron(self.programme.bounds | near, self.programme.rows).point() is not None

    @cached_property
    def supporting(self):
        """The optimal duals: by complementary slackness, those that leave no variable a reason to move."""
        keys = list(self.statement.balances)
        bounds, columns = {}, defaultdict(dict)
        for at, (terms, low, high) in enumerate(self.programme.rows):
            dual, level = ("dual", keys[at] if at < len(keys) else at), value(terms, self.point)
            bounds[dual] = (-inf if level >= high - TIGHT else 0, inf if level <= low + TIGHT else 0)
            for name, coefficient in terms.items():
                columns[name][dual] = coefficient
        rows = []
        for name, (low, high) in self.programme.bounds.items():
            level, cost = self.point[name], -self.statement.gain.get(name, 0.0)
            rows.append((columns[name], -inf if level <= low + TIGHT else cost, inf if level >= high - TIGHT else cost))
        return Polyhedron(bounds, rows)

    def price(self, commodity):
        return {("dual", key): 1.0 for key in self.statement.parts[commodity]}

    def income(self, names, volumes):
        offers = self.statement.offers
        return combined(*((volumes[n] * factor, self.price(c)) for n in names for c, factor in offers[n].shares))

    def _asked(self, names, volumes):
        return -sum(self.statement.gain[name] * volumes[name] for name in names)

    def _families(self, group):
        """Each linked child with its descendants."""
        links = nx.DiGraph((c.parent, c.child) for c in self.statement.groups[group].conditions if isinstance(c, Link))
        families = [{child} | nx.descendants(links, child) for child in links if links.in_degree(child)]
        return [family & set(self.statement.offers) for family in families]

    def _income_conditions(self, group):
        """Each as (fixed, per unit) of a least income."""
        for condition in self.statement.groups[group].conditions:
            if isinstance(condition, MinimumIncome | MaximumCost):
                way = 1 if isinstance(condition, MinimumIncome) else -1
                yield way * condition.fixed, way * condition.per_unit

    def parties(self):
        """Who can make a loss: (offers, fixed cost), by identifier."""
        s = self.statement
        alone = {name: ([name], 0.0) for name, o in s.offers.items() if name not in s.group_of and not o.mandatory}
        return alone | {group: (s.members[group], s.groups[group].cost) for group in self.choice.on}

    def _no_loss(self, volumes):
        for names, cost in self.parties().values():
            yield self.income(names, volumes), self._asked(names, volumes) + cost - 1e-9, inf

    def _no_family_loss(self, volumes):
        for family in (family for group in self.choice.on for family in self._families(group)):
            yield self.income(family, volumes), self._asked(family, volumes) - 1e-9, inf

    def uniform_prices(self, volumes):
        """The supporting prices at which this allocation meets the conditions of `uniform`."""
        rows = [*self._no_loss(volumes), *self._no_family_loss(volumes)]
        for group in self.choice.on:
            members = self.statement.members[group]
            total = sum(volumes[name] for name in members)
            for fixed, per_unit in self._income_conditions(group):
                rows.append((self.income(members, volumes), fixed + per_unit * total - 1e-9, inf))
        return self.supporting.cut(*rows)

    def uniform_supply(self):
        """The greatest supply of a best allocation that `uniform` allows; −inf if there is none.

        At supporting prices a group's profit is the same in all best allocations, so its income is that profit plus
        what its members ask: linear in prices and volumes together. A linked family's profit is not, so its volumes
        are tried at the corners of their ties.
        """
        s = self.statement
        rows = [*self.best.rows, *self.supporting.rows, *self._no_loss(self.point)]
        for group in self.choice.on:
            members = s.members[group]
            for fixed, per_unit in self._income_conditions(group):
                terms = self.income(members, self.point) | {name: -s.gain[name] - per_unit for name in members}
                rows.append((terms, fixed + self._asked(members, self.point) - 1e-9, inf))
        both = Polyhedron(self.best.bounds | self.supporting.bounds, rows)
        supply, point = both.maximise(s.supply)
        linked = sorted({name for group in self.choice.on for family in self._families(group) for name in family})
        if point is None or not linked:
            return supply
        corners = [point] + [
            both.maximise(dict(zip(linked, ways, strict=True)))[1] for ways in product((1, -1), repeat=len(linked))
        ]
        distinct = {tuple(round(corner[name], 6) for name in linked): corner for corner in corners}
        return max(
            both.cut(*self._no_family_loss(at), *(({n: 1}, at[n], at[n]) for n in linked)).maximise(s.supply)[0]
            for at in distinct.values()
        )

    def greatest_supply(self):
        return self.best.maximise(self.statement.supply)[0]

    def ranges(self, prices):
        return {commodity: prices.extent(self.price(commodity)) for commodity in self.statement.parts}

    def published(self, prices, ranges, volumes):
        """Of these prices, those nearest the targets. A commodity with no target has none."""
        s = self.statement
        traded = {key for n, o in s.offers.items() if volumes[n] > 0 for c, _ in o.shares for key in s.parts[c]}
        targets = {}
        for commodity, ends in ranges.items():
            finite = [end for end in ends if isfinite(end)]
            if finite or traded.issuperset(s.parts[commodity]):
                targets[commodity] = sum(finite) / max(len(finite), 1)
        nearest = prices.nearest([self.price(commodity) for commodity in targets], list(targets.values()))
        published = dict(zip(targets, nearest, strict=True))
        of_balances = self._of_balances(published)
        sums = {c: value(parts, of_balances) for c, parts in s.parts.items() if of_balances.keys() >= parts.keys()}
        return dict.fromkeys(ranges) | sums | published

    def _of_balances(self, prices):
        basic = [c.id for c in self.statement.real if not c.composite and prices.get(c.id) is not None]
        return {key: prices[commodity] for commodity in basic for key in self.statement.parts[commodity]}

    def split(self, volumes, marginal):
        """(least uplift, buy prices, sell prices), given the prices of `marginal`. None if no prices would do."""
        s, priced = self.statement, self._of_balances(marginal)

        def price(commodity, way):
            return {(way, key): 1.0 for key in s.parts[commodity] if key in priced}

        def income(names):
            shares = (
                (volumes[n] * f, price(c, "sell" if f > 0 else "buy")) for n in names for c, f in s.offers[n].shares
            )
            return combined(*shares)

        uplifts = {("uplift", party): 1.0 for party in self.parties()}
        own = [({key: 1.0}, *s.limits[key]) for key in priced]
        own += [(s.parts[c.id], *s.other_bounds["kept", c.id]) for c in s.real if c.composite]
        forced = [(max(low, 0), {("buy", key): 1.0 for key in keys if key in priced}) for keys, low, _ in own]
        forced += [(min(high, 0), {("sell", key): 1.0 for key in keys if key in priced}) for keys, _, high in own]
        rows = [(combined((-1, income(s.offers)), (-1, uplifts), *forced), -1e-9, inf)]
        rows += [({("buy", key): 1, ("sell", key): -1}, 0, inf) for key in priced]
        for party, (names, cost) in self.parties().items():
            rows.append((income(names) | {("uplift", party): 1}, self._asked(names, volumes) + cost - 1e-9, inf))
        bounds = {(way, key): (-inf, inf) for way in ("buy", "sell") for key in priced}
        allowed = Polyhedron(bounds | dict.fromkeys(uplifts, (0, inf)), rows)
        least = -allowed.maximise(combined((-1, uplifts)))[0]
        if least == inf:
            return None
        names = [name for name, each in marginal.items() if each is not None]
        expressions = [price(name, way) for way in ("buy", "sell") for name in names]
        nearest = allowed.cut((uplifts, -inf, least + 1e-9)).nearest(expressions, [marginal[n] for n in names] * 2)
        return least, *(marginal | dict(zip(names, half, strict=False)) for half in (nearest, nearest[len(names) :]))

    def losses(self, volumes, buy, sell):
        """What each party loses at these prices."""
        offers = self.statement.offers

        def income(name):
            return sum(volumes[name] * f * ((sell if f > 0 else buy)[c] or 0.0) for c, f in offers[name].shares)

        return {
            party: max(0.0, cost + self._asked(names, volumes) - sum(map(income, names)))
            for party, (names, cost) in self.parties().items()
        }


class BruteForce:
    def __init__(self, market, network=None):
        self.market, self.network = market, network
        self.statement = Statement(market, network)

    def _can_move(self, optimum):
        """An idle group is off, so it cannot collect a negative cost."""
        s = self.statement
        paid = [group for group in optimum.choice.on if s.groups[group].cost < 0]
        return all(optimum.programme.maximise(dict.fromkeys(s.members[group], 1))[0] > TIGHT for group in paid)

    @cached_property
    def optima(self):
        """Those of all feasible choices, the best first."""
        optima = (Optimum(self.statement, choice) for choice in self.statement.choices())
        return sorted((o for o in optima if o.point is not None and self._can_move(o)), key=lambda o: -o.welfare)

    def welfare(self):
        """None if the market is infeasible."""
        return self.optima[0].welfare if self.optima else None

    def uniform_welfare(self):
        return next((optimum.welfare for optimum in self.optima if optimum.uniform_supply() > -inf), None)

    def vcg_gains(self):
        """By top-level entity; None for one without which the market is infeasible."""
        market, hierarchy, gains = self.market, self.market.index.entity_hierarchy, {}
        for top in hierarchy.tops:
            own = hierarchy.below(top)
            rest = market.replace(
                offers=[offer for offer in market.offers if offer.owner not in own],
                groups=[group for group in market.groups if group.owner not in own],
            )
            without = BruteForce(rest, self.network).welfare()
            gains[top] = None if without is None else self.welfare() - without
        return gains

    def at(self, volumes):
        """The optimum of the discrete choices that this allocation makes."""
        return Optimum(self.statement, self.statement.choice_of(volumes))


def pool(market):
    """(volumes, prices) by walking down each commodity's merit order; None if what is mandatory cannot be met."""
    offers = Statement(market).offers
    volumes = {name: min(low for low, _ in o.ranges) if o.mandatory else 0.0 for name, o in offers.items()}
    prices, forced = {}, dict(volumes)
    for commodity in market.commodities:
        here = [offer for offer in offers.values() if offer.shares[0].commodity == commodity.id]
        size = {offer.id: abs(offer.shares[0].factor) for offer in here}
        unit = {offer.id: (offer.price or 0.0) / size[offer.id] for offer in here}
        sellers, buyers = (
            sorted((o for o in here if sign(o) == way), key=lambda o: way * unit[o.id]) for way in (1, -1)
        )

        def room(offer, size=size):
            return (largest(offer) - volumes[offer.id]) * size[offer.id]

        excess = sum(sign(offer) * volumes[offer.id] * size[offer.id] for offer in here)
        excess += sum(p.volume for p in market.programmes if p.commodity == commodity.id) - commodity.min_balance
        for offer in buyers if excess > 0 else sellers:
            step = min(room(offer), abs(excess))
            volumes[offer.id] += step / size[offer.id]
            excess += sign(offer) * step
        if abs(excess) > TIGHT:
            return None
        for seller, buyer in product(sellers, buyers):
            step = min(room(seller), room(buyer)) if unit[seller.id] <= unit[buyer.id] else 0.0
            for offer in (seller, buyer):
                volumes[offer.id] += step / size[offer.id]
        sales, bids = ([unit[o.id] for o in side if volumes[o.id] > forced[o.id] + TIGHT] for side in (sellers, buyers))
        must_sell = [unit[offer.id] for offer in sellers if forced[offer.id]]
        traded = any(volumes[offer.id] > TIGHT for offer in here)
        prices[commodity.id] = max(sales, default=min(must_sell[-1:] + bids, default=0.0 if traded else None))
    return volumes, prices
