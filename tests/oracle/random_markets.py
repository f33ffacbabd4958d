"""Seeded small markets. Round numbers make ties and degenerate prices common; `fine` prices make them rare."""

import random
from dataclasses import replace
from itertools import combinations, islice
from math import inf

from m3.model import (
    Commodity,
    Entity,
    Exclusive,
    Group,
    Kind,
    Link,
    MaximumCost,
    Member,
    MinimumIncome,
    Network,
    Node,
    Offer,
    OfferNotes,
    Parameter,
    Period,
    Programme,
    Ramp,
    Status,
    Together,
    TotalVolume,
)
from tests.markets import energy, line, market
from tests.oracle.statement import Statement

FAMILIES = ("plain", "balances", "groups", "links", "income", "flows", "dc", "rights", "composites", "zones")
OWNERS = ("p1", "p2", "p3", "p4")
MOST_CHOICES = 40


class _Draft:
    def __init__(self, seed, family):
        self.random = random.Random(seed)
        self.pick, self.family = self.random.choice, family
        self.fine = self.chance(0.4)
        self.offers, self.groups, self.commodities, self.programmes = [], [], [], []
        self.kinds, self.networks, self.goods = [], [], []
        self.hours = [f"h{hour}" for hour in range(self.pick(self._hour_counts()))]
        self.periods = [Period(hour) for hour in self.hours]

    def _hour_counts(self):
        return {"composites": (2, 3), "groups": (1, 2, 3), "dc": (1,), "zones": (1,)}.get(self.family, (1, 1, 2))

    def chance(self, probability):
        return self.random.random() < probability

    def price(self, way=0):
        """Buyers tend to offer more than sellers ask."""
        return 10 * self.random.randint(-1, 6) - 10 * min(way, 0) + self.fine * self.random.randint(0, 999) / 100

    def volume(self):
        return self.pick((5, 10, 10, 15, 20, 30)) + self.fine * self.pick((0, 0.1, 0.2, 1.3))

    def good(self, commodity, balanced=0.95):
        if not self.chance(0.4 if self.family == "balances" else balanced):
            low, high = self.pick([(-10, 0), (0, 10), (-5, 5), (5, 5), (5, 15), (-10, -10), (0, inf), (-inf, 0)])
            commodity = replace(commodity, min_balance=low, max_balance=high)
        self.commodities.append(commodity)
        self.goods.append(commodity.id)

    def offer(self, shares, ranges=None, owner=None, mandatory=False):
        """Adds it, and gives its identifier."""
        name, net = f"o{len(self.offers)}", sum(factor for _, factor in shares)
        mixed = len({factor > 0 for _, factor in shares}) > 1
        side = self.pick(("sell", "buy")) if mixed else None
        price = self.price() - 20 if mixed else round(self.price(1 if net > 0 else -1) * abs(net), 3)
        offer = Offer(name, owner or self.pick(OWNERS), price, ranges or [(0, self.volume())], shares, side, mandatory)
        if mandatory and self.chance(0.4):
            offer = replace(offer, price=None)
        if self.chance(0.02):
            offer = replace(offer, notes=OfferNotes(statuses=(Status("m3:withdrawn"),)))
        self.offers.append(offer)
        return name

    def shares(self, way):
        if len(self.goods) > 1 and self.chance(0.3):
            first, second = self.random.sample(self.goods, 2)
            return [(first, way), (second, way * self.pick((1, 1, 0.5, 2, -1, -0.5)))]
        return [(self.pick(self.goods), way * self.pick((1, 1, 1, 1, 2, 0.5)))]

    def lumpy_ranges(self):
        top = self.volume()
        several = [[(0, 0), (top / 2, top)], [(2, 4), (top, top + 5)], [(0, 3), (top, top + 5)], [(0, 3), (3, top)]]
        return self.pick([[(top, top)], [(top, top)], [(top / 2, top)], self.pick(several)])

    def add_offers(self):
        for good in self.goods:
            for way in (1, -1):
                for _ in range(self.pick((0, 1, 1, 2, 2) if len(self.goods) > 2 else (0, 1, 2, 2, 3))):
                    self.offer([(good, way)], [(0, 0)] if self.chance(0.02) else None)
        for _ in range(self.pick((0, 0, 1))):
            self.offer(self.shares(self.pick((1, -1))))
        for _ in range(self.pick((0, 1) if self.groups else (0, 1, 2, 3))):
            self.offer(self.shares(self.pick((1, 1, -1))), self.lumpy_ranges())
        if self.chance(0.15):
            ranges = self.pick([[(5, 5)], [(5, 10)], [(0, 10)], self.lumpy_ranges()])
            self.offer(self.shares(self.pick((1, -1, -1))), ranges, mandatory=True)
        if self.chance(0.5 if self.family == "balances" else 0.1):
            self.programmes.append(Programme("agreed", "p1", self.pick(self.goods), self.pick((-10, -5, 5, 10))))

    def add_group(self):
        name, owner, way = f"g{len(self.groups)}", self.pick(OWNERS), self.pick((1, 1, -1))
        names = [
            self.offer(
                self.shares(way if self.chance(0.85) else -way),
                self.lumpy_ranges() if self.chance(0.6 if self.family == "links" else 0.3) else None,
                owner,
                mandatory=self.chance(0.12),
            )
            for _ in range(self.pick((2, 2, 3)))
        ]
        members, conditions = [Member(each) for each in names], []
        if self.family == "links":
            conditions += [Link(self.pick(names[:at]), names[at]) for at in range(1, len(names))]
        if self.family == "income":
            fixed, per_unit = self.pick([(100, 0), (300, 0), (0, 30), (0, 40), (100, 20), (200, 10)])
            conditions.append(MinimumIncome(fixed, per_unit) if way > 0 else MaximumCost(fixed, per_unit))
        for _ in range(self.pick((0, 0, 1) if conditions else (0, 1, 1, 1, 2))):
            conditions.append(self._condition(names))
        if self.chance(0.25):
            low, high = self.pick([(0, 0), (-inf, 15), (5, inf), (-5, 5), (10, 20)])
            self.commodities.append(Commodity(f"{name}-limit", min_balance=low, max_balance=high, virtual=True))
            members = [Member(each, f"{name}-limit", self.pick((1, 1, -1, 0.5, 2))) for each in names]
        cost = self.pick((0, 0, 0, 50, 100, 300, -50))
        if cost < 0:  # with no least volume the bonus would go to an ever smaller one, and there would be no optimum
            conditions.append(TotalVolume(self.pick((2, 5))))
        self.groups.append(Group(name, owner, members, conditions, cost))

    def _condition(self, names):
        total = TotalVolume(*self.pick([(None, 15), (10, None), (10, 20), (15, 15)]))
        ramp = Ramp(*self.pick([(5, 5), (None, 5), (5, None), (0, 10)]))
        return self.pick([Exclusive(self.pick((1, 1, 2))), Together(), Link(*names[:2]), total, ramp])

    def add_network(self):
        dc = self.family == "dc"
        nodes = "abcd"[: {"dc": self.pick((3, 3, 4)), "zones": 4}.get(self.family, self.pick((2, 3)))]
        pairs = [self.random.sample(pair, 2) for pair in combinations(nodes, 2) if self.chance(0.85)] or ["ab"]
        arcs = []
        for start, end in pairs:
            reactance = self.pick((1, 1, 2, 0.5, None)) if dc else None
            arc = line(start, end, self.pick((0, 5, 5, 10, 10, 20, None)), self.pick((None, None, 5, 10)), reactance)
            if self.chance(0.15):
                arc = replace(arc, parameters=(*arc.parameters, Parameter("ArcCapacity", "3", self.hours[0])))
            arcs.append(arc)
        self.networks.append(Network([Node(n) for n in nodes], arcs, "grid", self.chance(0.1 if dc else 0.5)))
        two_kinds = self.family in ("flows", "rights") and len(self.hours) == 1 and self.chance(0.4)
        for kind in ("Energy", "Gas") if two_kinds else ("Energy",):
            for hour in self.hours:
                for node in (node for node in nodes if node == "a" or self.chance(0.9)):
                    self.good(Commodity(f"{kind}-{node}-{hour}", kind, place=node, period=hour))
        if two_kinds and self.chance(0.2):
            self.kinds.append(Kind("Gas", "commodity", transportable=False))

    def add_rights(self):
        """The operator or a holder sells them, and what is left over lapses."""
        self.kinds.append(Kind("Right", "commodity", capacity_for="Energy"))
        for arc in self.networks[0].arcs[:2]:
            name, issued = f"right-{arc.id}", self.pick((0, 5, 10))
            self.commodities.append(
                Commodity(name, "Right", place=arc.id, period=self.hours[0], min_balance=-issued, max_balance=inf)
            )
            for way in (way for way in (1, -1) if self.chance(0.6)):
                self.offer([(name, way * 1.0)])
                self.offers[-1] = replace(self.offers[-1], price=self.pick((0, 5, 10, 20)))

    def add_zones(self):
        zones = [Node("north", aggregates=("a", "b")), Node("south", aggregates=("c", "d"))]
        arc = line("north", "south", *self.pick([(None, None), (None, None), (10, None), (5, 10)]))
        arcs = [arc, line("south", "north")] if self.chance(0.3) else [arc]
        self.networks.append(Network(zones, arcs, "zones", self.chance(0.5), virtual=True))

    def add_composite(self):
        self.periods.append(Period("day", aggregates=tuple(self.hours[-self.pick((2, 3)) :])))
        self.good(energy("base", period="day", composite=True), balanced=0.75)

    def market(self):
        entities = [Entity(owner) for owner in OWNERS]
        if self.chance(0.3):
            entities.append(Entity("holding", aggregates=OWNERS[:2]))
        self.random.shuffle(self.offers)
        parts = ("commodities", "groups", "periods", "programmes", "kinds", "networks")
        return market(*self.offers, entities=entities, **{part: getattr(self, part) for part in parts})


def _drafted(seed, family):
    draft = _Draft(seed, family)
    if family in ("flows", "dc", "rights", "zones") or (family in ("income", "links") and draft.chance(0.2)):
        draft.add_network()
    else:
        for hour in draft.hours:
            draft.good(energy(f"x-{hour}", period=hour))
    extra = {"rights": draft.add_rights, "zones": draft.add_zones, "composites": draft.add_composite}
    if family in extra:
        extra[family]()
    grouped = family in ("groups", "links", "income")
    for _ in range(draft.pick((1, 1, 2) if grouped else (0,) if family == "plain" else (0, 0, 0, 1))):
        draft.add_group()
    draft.add_offers()
    return draft.market()


def random_market(seed):
    """(market, network to clear on). The seed's last digit picks the family. Some markets are infeasible."""
    family = FAMILIES[seed % len(FAMILIES)]
    network = "zones" if family == "zones" and seed // len(FAMILIES) % 4 else None
    for attempt in range(100):
        drafted = _drafted(f"{seed}/{attempt}", family)
        if len(list(islice(Statement(drafted).choices(), MOST_CHOICES + 1))) <= MOST_CHOICES:
            return drafted, network
    raise AssertionError(f"seed {seed} gives no small market")


def random_pool(seed):
    """Free and mandatory elementary offers on two commodities that stand alone."""
    draft = _Draft(seed, "plain")
    for name in "xy":
        bought = draft.pick((0, 0, 0, 0, 5, -5))
        draft.commodities.append(Commodity(name, min_balance=bought, max_balance=bought))
        if draft.chance(0.1):
            draft.programmes.append(Programme(f"agreed-{name}", "p1", name, draft.pick((5, -5))))
        for way in (1, -1):
            for _ in range(draft.pick((0, 1, 2, 3, 4))):
                draft.offer([(name, way * draft.pick((1, 1, 1, 2)))])
            if draft.chance(0.2):
                draft.offer([(name, way)], draft.pick([[(5, 5)], [(10, 10)], [(5, 15)]]), mandatory=True)
    return draft.market()
