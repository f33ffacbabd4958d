"""Seeded markets and results that use every field of the model, with awkward numbers and text.

They are valid, for tests that store or convert them. They are not meant to clear.
"""

import random
from datetime import UTC, datetime, timedelta, timezone
from math import inf

from m3 import model
from m3.errors import Problem
from m3.model.names import M3_NAMESPACE

NAMESPACES = {
    "op": "urn:example:operator",
    "ex": "http://example.org/players?a=1&b=2",
    "xs": "http://www.w3.org/2001/XMLSchema",
}
TEXTS = ["", "plain", " spaces  around ", "Łódź 東京 ⚡ 𝄞", "<b> & \"q\" 'a' ]]> &amp;", "a\r\nb\rc\n\td", "=1+1; --"]
NUMBERS = [1.0, 0.1, 1 / 3, 120.55, 1e-7, 1.2345678901234567e-20, 1e22, 5e-324, 1.7e300, 123456789.12345679]
SYSTEM_CONSTRAINT = f'<m3:SystemConstraint xmlns:m3="{M3_NAMESPACE}" level="2">a &lt; <b>c</b></m3:SystemConstraint>'


class _Dice(random.Random):
    def coin(self):
        return self.random() < 0.5

    def maybe(self, value, default=None):
        return value if self.coin() else default

    def some(self, values, least=0):
        return tuple(self.sample(list(values), self.randint(least, len(values))))

    def size(self):
        return self.choice(NUMBERS) if self.coin() else self.uniform(0.01, 500)

    def number(self):
        return self.size() * self.choice([1, -1])

    def text(self):
        return self.maybe(self.choice(TEXTS))

    def described(self):
        return {"name": self.text(), "description": self.text()}

    def window(self):
        zone = self.choice([None, UTC, timezone(timedelta(hours=2)), timezone(-timedelta(hours=3, minutes=30))])
        start = datetime(2027, 5, 11, self.randrange(24), microsecond=self.maybe(123456, 0), tzinfo=zone)
        return start, start + timedelta(hours=1)

    def open_window(self):
        return tuple(map(self.maybe, self.window()))

    def item(self, kind):
        note = model.Parameter("op:note", self.choice(TEXTS), self.maybe("op:day"))
        return {"kind": self.maybe(kind), "parameters": self.maybe((note,), ()), **self.described()}


def _dictionary(dice):
    def definition(name, section, data_type=None, required=False):
        return model.ParameterDefinition(name, section, data_type, required, dice.text(), **dice.described())

    definitions = [definition("op:note", "network"), definition("op:staff", "entity", "xs:int", required=True)]
    definitions += dice.maybe([definition("op:green", "commodity", "xs:boolean")], [])
    kinds = [
        model.Kind("op:Bus", "node", ("op:note",), **dice.described()),
        model.Kind("op:Line", "arc", (definition("op:km", "network", "xs:double"), "op:note"), **dice.described()),
        model.Kind("op:Firm", "entity", ("op:staff",)),
        model.Kind("op:Energy", "commodity", category=dice.maybe("op:Good"), transportable=dice.coin()),
        model.Kind("op:Right", "commodity", capacity_for=dice.maybe("op:Energy")),
    ]
    return {"definitions": definitions, "kinds": kinds}


def _networks(dice):
    def arc(start, end):
        item = dice.item("op:Line")
        built_in = [
            model.Parameter("ArcCapacity", repr(dice.size())),
            model.Parameter("m3:ArcCapacity", "INF", "op:h1"),
            model.Parameter("op:ReverseCapacity", " 5 "),
            model.Parameter("Reactance", repr(dice.number())),
        ]
        item["parameters"] += dice.some(built_in)
        return model.Arc(f"op:{start}-{end}", predecessor=f"op:{start}", successor=f"op:{end}", **item)

    nodes = [model.Node(f"op:{name}", **dice.item("op:Bus")) for name in "abc"]
    zones = [model.Node("op:north", aggregates=("op:b", "op:a")), model.Node("op:south", aggregates=("op:c",))]
    return [
        model.Network(nodes, [arc("a", "b"), arc("b", "c")], dice.maybe("op:grid"), dice.coin(), **dice.described()),
        model.Network(zones, [arc("north", "south")], "op:zones", True, True, dice.maybe("op:Zonal")),
    ]


def _entities(dice):
    def entity(name, aggregates=()):
        relations = [model.Relation("op:a", "op:locatedAt"), model.Relation("op:a-b"), model.Relation("ex:holding")]
        own = {"role": dice.maybe("op:Seller"), "uri": dice.text(), "virtual": dice.coin()}
        return model.Entity(name, aggregates=aggregates, related_to=dice.some(relations), **own, **dice.item("op:Unit"))

    firm = model.Entity("ex:firm", "op:Firm", [model.Parameter("op:staff", "12")])
    return [entity("ex:holding", ("ex:żuraw", "plant")), entity("ex:żuraw"), entity("plant"), firm]


def _commodities(dice):
    def commodity(name, kind=None, **fields):
        low, high = sorted([dice.choice([0.0, -inf, dice.number()]), dice.choice([0.0, inf, dice.number()])])
        activation, expiration = dice.open_window()
        prices = {"sell_price": dice.maybe(dice.number()), "buy_price": dice.maybe(dice.number())}
        fields |= {**dice.item(None), **prices, "kind": kind, "activation": activation, "expiration": expiration}
        return model.Commodity(name, min_balance=low, max_balance=high, **fields)

    return [
        commodity("op:a1", "op:Energy", place="op:a", period="op:h1"),
        commodity("op:a2", "op:Energy", place="op:a", period="op:h2"),
        commodity("op:base", "op:Energy", place="op:a", period="op:day", composite=True),
        commodity("op:right", "op:Right", place="op:a-b", delivery=dice.window()),
        commodity("painting"),
        *(commodity(f"ex:fuel{n}", virtual=True, grouping_cost=dice.maybe(dice.number())) for n in range(3)),
    ]


def _offer(dice, name):
    owner = dice.choice(["ex:żuraw", "plant", "plant", "ex:holding"])
    traded = dice.some(["op:a1", "op:a2", "op:base", "op:right", "painting"], least=1)
    ranges = [tuple(sorted([dice.maybe(dice.size(), 0.0), dice.size()])) for _ in range(dice.randint(1, 3))]
    if dice.coin():
        return model.Offer(name, owner, dice.number(), ranges[:1], [(traded[0], dice.choice([1, -1, 0.5]))])
    shares = [(commodity, dice.number()) for commodity in traded]
    sides = {"sell" if factor > 0 else "buy" for _, factor in shares}
    side = dice.choice(sorted(sides)) if len(sides) > 1 or dice.coin() else None
    mandatory = dice.coin()
    price = dice.maybe(dice.number()) if mandatory else dice.maybe(dice.number(), 0.0)
    statuses = tuple(
        model.Status(status, tuple(dice.open_window() for _ in range(dice.randrange(3))))
        for status in dice.some(["m3:open", "op:withdrawn", "accepted"])
    )
    notes = model.OfferNotes(dice.text(), dice.text(), statuses, dice.maybe(dice.size()))
    return model.Offer(name, owner, price, ranges, shares, side, mandatory, dice.coin(), notes)


def _group(dice, number, offers):
    members = [model.Member(offer) for offer in offers]
    members += [model.Member(offer, f"ex:fuel{number}", dice.maybe(dice.number(), 1.0)) for offer in dice.some(offers)]
    low, high = sorted([dice.size(), dice.size()])
    conditions = [
        model.Exclusive(dice.randint(1, 3)),
        model.Together(),
        model.Link(offers[0], offers[1]),
        model.Link(offers[0], offers[2]),
        model.TotalVolume(dice.maybe(low), dice.maybe(high)),
        model.Ramp(dice.maybe(dice.size()), dice.maybe(dice.size())),
        model.MinimumIncome(dice.maybe(dice.number(), 0.0), dice.number()),
        model.MaximumCost(dice.number(), dice.maybe(dice.number(), 0.0)),
    ]
    rest = dice.maybe(dice.number(), 0.0), dice.choice([None, "m3:Sum", "op:Max"]), dice.maybe(SYSTEM_CONSTRAINT)
    return model.Group(f"ex:g{number}", "ex:holding", members, dice.some(conditions), *rest, **dice.described())


def _programme(dice, name):
    rest = dice.number(), dice.maybe("op:Forward", "m3:Contract"), dice.maybe(dice.number())
    return model.Programme(name, "ex:firm", dice.choice(["op:a1", "painting"]), *rest, **dice.described())


def rich_market(seed, offers=12):
    dice = _Dice(seed)
    names = [f"{dice.choice(['ex:', 'ex:', 'op:', ''])}o{n}" for n in range(offers)]
    hours = [model.Period(name, *dice.open_window(), dice.maybe("op:Hour")) for name in ("op:h1", "op:h2")]
    # Price limits would rule out the extreme numbers, so a market has the one or the other.
    limited = dice.random() < 0.25
    listed = [
        model.Offer.sell(name, "plant", "op:a1", dice.size(), dice.uniform(0, 100)) if limited else _offer(dice, name)
        for name in names
    ]
    return model.Market(
        id=dice.maybe("op:market"),
        operator=dice.maybe("op:operator"),
        currency=dice.maybe("€"),
        min_price=dice.maybe(-dice.size()) if limited else None,
        max_price=dice.maybe(100 + dice.size()) if limited else None,
        namespaces=NAMESPACES,
        periods=[*hours, model.Period("op:day", aggregates=("op:h2", "op:h1"))],
        networks=_networks(dice),
        entities=_entities(dice),
        commodities=_commodities(dice),
        offers=listed,
        groups=[_group(dice, n, names[3 * n : 3 * n + 3]) for n in range(min(dice.randint(0, 3), offers // 3))],
        programmes=[_programme(dice, f"op:p{n}") for n in range(dice.randrange(3))],
        **_dictionary(dice),
    )


def rich_result(seed):
    """Its identifiers are those of `rich_market(seed)`. Its figures mean nothing."""
    market, dice = rich_market(seed), _Dice(seed)

    def price():
        return dice.maybe(dice.number())

    def commodity(each):
        ends = dice.maybe((price(), price()))
        return model.CommodityResult(price(), price(), dice.size(), dice.size(), each.place, each.period, ends)

    def offer():
        status = dice.choice(["accepted", "partial", "rejected"])
        return model.OfferResult(status, dice.size(), dice.number(), dice.maybe(dice.size(), 0.0), dice.text())

    return model.Result(
        rule=dice.choice(["marginal", "pay-as-bid"]),
        status=dice.choice(["optimal", "feasible", "infeasible"]),
        welfare=price(),
        bound=price(),
        operator_surplus=price(),
        market=market.id,
        network=dice.maybe("op:zones"),
        currency=market.currency,
        namespaces=market.namespaces,
        commodities={each.id: commodity(each) for each in market.commodities if not each.virtual},
        offers={name: offer() for name in market.offers.ids},
        groups={each.id: model.GroupResult(dice.coin(), dice.number(), dice.size()) for each in market.groups},
        entities={each.id: model.EntityResult(dice.number()) for each in market.entities},
        flows=[
            model.Flow("op:a-b", "op:Energy", "op:h1", dice.number()),
            model.Flow("op:b-c", "op:Energy", None, dice.number(), dice.maybe(dice.window())),
        ],
        programmes=[*market.programmes, _programme(dice, "op:traded")],
        conflicts=dice.some([Problem(dice.choice(TEXTS), "op:a1", code="infeasible"), Problem("Too much.")]),
    )
