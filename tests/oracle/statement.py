"""A market as linear rows over named variables, and the discrete choices that are left."""

from collections import defaultdict
from itertools import pairwise, product
from math import inf
from typing import NamedTuple

from m3.model import Exclusive, Link, Ramp, Together, TotalVolume
from tests.oracle.linear import Polyhedron, combined

ZERO = (0.0, 0.0)


class Choice(NamedTuple):
    """Each offer's range, and the groups that are on."""

    ranges: dict
    on: tuple


def merged(ranges):
    result = []
    for low, high in sorted(ranges):
        if result and low <= result[-1][1]:
            result[-1] = (result[-1][0], max(high, result[-1][1]))
        else:
            result.append((low, high))
    return result


def largest(offer):
    return max(high for _, high in offer.ranges)


def sign(offer):
    if offer.side:
        return 1 if offer.side == "sell" else -1
    return -1 if any(factor < 0 for _, factor in offer.shares) else 1


def _or(number, default):
    return default if number is None else number


class Statement:
    """A volume's variable is the offer's identifier. The others are tuples."""

    def __init__(self, market, network=None):
        self.market, self.index = market, market.index
        self.offers = {o.id: o for o, gone in zip(market.offers, market.offers.withdrawn, strict=True) if not gone}
        self.groups = {group.id: group for group in market.groups}
        self.members = {g.id: [name for name in g.offers if name in self.offers] for g in market.groups}
        self.group_of = {name: group for group, names in self.members.items() for name in names}
        self.gain = {name: -sign(offer) * (offer.price or 0.0) for name, offer in self.offers.items()}
        self.supply = {name: sum(max(factor, 0) for _, factor in o.shares) for name, o in self.offers.items()}
        self.real = [commodity for commodity in market.commodities if not commodity.virtual]
        self.zone, self.networks = self._aggregation(network)
        self.parts = {commodity.id: self._parts(commodity) for commodity in self.real}
        self.terms, self.limits = defaultdict(lambda: defaultdict(float)), defaultdict(lambda: [0.0, 0.0])
        self.other_bounds, self.flow_rows = {}, []
        self._add_balances()
        for each in self.networks:
            self._add_flows(each)
        self.balances = {key: (dict(self.terms[key]), *self.limits[key]) for key in {**self.limits, **self.terms}}

    def _aggregation(self, name):
        if name is None:
            return {}, self.market.networks
        chosen = next(network for network in self.market.networks if network.id == name)
        zone = {low: node.id for node in chosen.nodes for low in self.index.node_hierarchy.below(node.id)}
        return zone, [n for n in self.market.networks if n is chosen or not any(node.id in zone for node in n.nodes)]

    def _balance_of(self, commodity):
        if self.index.transportable(commodity):
            return (
                commodity.kind,
                (commodity.period, commodity.delivery),
                self.zone.get(commodity.place, commodity.place),
            )
        return commodity.id

    def _parts(self, commodity):
        """The balances that a unit of the commodity counts in."""
        if not commodity.composite:
            return {self._balance_of(commodity): 1.0}
        periods = self.index.basic_periods_below(commodity.period)
        same = [c for c in self.real if not c.composite and (c.kind, c.place) == (commodity.kind, commodity.place)]
        return {self._balance_of(each): 1.0 for each in same if each.period in periods}

    def _add_balances(self):
        for commodity in self.real:
            agreed = sum(each.volume for each in self.market.programmes if each.commodity == commodity.id)
            low, high = commodity.min_balance - agreed, commodity.max_balance - agreed
            if commodity.composite:
                self.other_bounds["kept", commodity.id] = (low, high)
                for key in self.parts[commodity.id]:
                    self.terms[key]["kept", commodity.id] = -1.0
            else:
                limits = self.limits[self._balance_of(commodity)]
                limits[0] += low
                limits[1] += high
        for name in self.offers:
            for key, factor in self.delivery(name).items():
                self.terms[key][name] += factor

    def delivery(self, name):
        return combined(*((factor, self.parts[commodity]) for commodity, factor in self.offers[name].shares))

    def capacities(self, arc, period):
        network = self.index.network_of[arc.id]
        forward, backward = (self.index.number(arc, name, period) for name in ("ArcCapacity", "ReverseCapacity"))
        if forward is not None or not network.virtual:
            forward = _or(forward, inf)
            return forward, _or(backward, 0.0 if network.directed else forward)
        tails, heads = (self.index.nodes[end].aggregates for end in (arc.predecessor, arc.successor))
        lower = self.index.arcs.values()
        back = [a for a in network.arcs if (a.predecessor, a.successor) == (arc.successor, arc.predecessor)]
        if back and self.index.number(back[0], "ArcCapacity", period) is None:
            backward = _or(backward, 0.0)
        crossing = [self.capacities(a, period) for a in lower if a.predecessor in tails and a.successor in heads]
        crossing += [self.capacities(a, period)[::-1] for a in lower if a.predecessor in heads and a.successor in tails]
        return sum(pair[0] for pair in crossing), _or(backward, sum(pair[1] for pair in crossing))

    def _add_flows(self, network):
        nodes = {node.id for node in network.nodes}
        layers = dict.fromkeys(key[:2] for key in self.limits if isinstance(key, tuple) and key[2] in nodes)
        for arc, time in product(network.arcs, dict.fromkeys(time for _, time in layers)):
            kinds = [kind for kind, when in layers if when == time]
            for way, capacity in zip((1, -1), self.capacities(arc, time[0]), strict=True):
                self.flow_rows.append(({("flow", arc.id, kind, time, way): 1.0 for kind in kinds}, -inf, capacity))
            for kind in kinds:
                self._add_flow(arc, kind, time)

    def _add_flow(self, arc, kind, time):
        for way in (1, -1):
            flow = ("flow", arc.id, kind, time, way)
            self.other_bounds[flow] = (0.0, inf)
            self.terms[kind, time, arc.predecessor][flow] -= way
            self.terms[kind, time, arc.successor][flow] += way
            for right in self.real:
                declared = self.index.commodity_kinds.get(right.kind)
                here = (right.place, (right.period, right.delivery)) == (arc.id, time) and not right.composite
                if here and declared and declared.capacity_for == kind:
                    self.terms[right.id][flow] -= 1
        reactance = self.index.number(arc, "Reactance", time[0])
        if reactance is not None:
            tail, head = (("angle", kind, time, end) for end in (arc.predecessor, arc.successor))
            self.other_bounds |= {tail: (-inf, inf), head: (-inf, inf)}
            law = {("flow", arc.id, kind, time, way): way * reactance for way in (1, -1)}
            self.flow_rows.append(({**law, tail: -1.0, head: 1.0}, 0.0, 0.0))

    def group_rows(self, name):
        """What holds while the group is on, but for `exclusive` and what depends on prices."""
        group, members = self.groups[name], self.members[name]
        ratio = {each: {each: 1 / largest(self.offers[each])} for each in members if largest(self.offers[each]) > 0}
        for limit in dict.fromkeys(member.commodity for member in group.members if member.commodity):
            named = [
                (m.coefficient, {m.offer: 1}) for m in group.members if m.commodity == limit and m.offer in members
            ]
            yield combined(*named), self.index.commodities[limit].min_balance, self.index.commodities[limit].max_balance
        for condition in group.conditions:
            match condition:
                case Together():
                    yield from ((combined((1, a), (-1, b)), 0.0, 0.0) for a, b in pairwise(ratio.values()))
                case Link(parent, child):
                    yield combined((1, ratio.get(child, {})), (-1, ratio.get(parent, {}))), -inf, 0.0
                case TotalVolume(low, high):
                    yield dict.fromkeys(members, 1.0), _or(low, -inf), _or(high, inf)
                case Ramp(up, down):
                    for before, after in pairwise(self._profile(members)):
                        yield combined((1, after), (-1, before)), -_or(down, inf), _or(up, inf)

    def _profile(self, members):
        delivered = {period: [] for period in self.index.basic_periods}
        for name in members:
            for commodity, factor in self.offers[name].shares:
                if period := self.index.commodities[commodity].period:
                    for basic in self.index.basic_periods_below(period):
                        delivered[basic].append((factor, {name: 1}))
        used = [at for at, terms in enumerate(delivered.values()) if terms]
        return [combined(*terms) for terms in list(delivered.values())[used[0] : used[-1] + 1]] if used else []

    def _exclusive(self, group):
        return (
            [each.max_count for each in self.groups[group].conditions if isinstance(each, Exclusive)] if group else []
        )

    def options(self, name):
        """The offer's ranges, after zero if that is a choice of its own."""
        offer, group = self.offers[name], self.group_of.get(name)
        ranges = merged(offer.ranges)
        if ranges[0][0] > 0:
            return ranges if offer.mandatory else [ZERO, *ranges]
        apart = self._exclusive(group) or (len(ranges) > 1 and not offer.mandatory)
        return list(dict.fromkeys([ZERO, *ranges])) if apart else ranges

    def choices(self):
        parts = [
            [({name: each}, ()) for each in self.options(name)] for name in self.offers if name not in self.group_of
        ]
        for group, members in self.members.items():
            most = min(self._exclusive(group), default=inf)
            picks = [p for p in product(*map(self.options, members)) if 0 < sum(each != ZERO for each in p) <= most]
            on = [(dict(zip(members, pick, strict=True)), (group,)) for pick in picks]
            parts.append([(dict.fromkeys(members, ZERO), ()), *on])
        for picked in product(*parts):
            ranges = {name: each for part, _ in picked for name, each in part.items()}
            yield Choice(ranges, tuple(group for _, on in picked for group in on))

    def choice_of(self, volumes, slack=1e-7):
        """The discrete choices that an allocation makes."""
        on = tuple(group for group, members in self.members.items() if any(volumes[m] > slack for m in members))
        ranges = {}
        for name in self.offers:
            off = name in self.group_of and self.group_of[name] not in on
            options = [ZERO] if off else self.options(name)
            fitting = [(low, high) for low, high in options if low - slack <= volumes[name] <= high + slack]
            assert fitting, f"{name} cannot have the volume {volumes[name]}"
            ranges[name] = fitting[0]
        for group in on:
            active = sum(ranges[name] != ZERO for name in self.members[group])
            assert active <= min(self._exclusive(group), default=inf), f"{group} has too many active members"
        return Choice(ranges, on)

    def programme(self, choice):
        """The LP that is left. Its first rows are the balances."""
        rows = [*self.balances.values(), *self.flow_rows, *(row for on in choice.on for row in self.group_rows(on))]
        return Polyhedron(choice.ranges | self.other_bounds, rows)

    def fixed_cost(self, choice):
        return sum(self.groups[group].cost for group in choice.on)
