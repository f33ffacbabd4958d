"""Shorthand for markets that fit on the screen."""

from m3.model import Arc, Commodity, Entity, Group, Market, Member, Network, Node, Offer, Parameter, Period


def sell(name, volume, price, on="x", *, minimum=0, by=None, mandatory=False):
    return Offer(name, by or f"{name}-owner", price, [(minimum, volume)], [(on, 1)], mandatory=mandatory)


def buy(name, volume, price, on="x", *, minimum=0, by=None, mandatory=False):
    return Offer(name, by or f"{name}-owner", price, [(minimum, volume)], [(on, -1)], mandatory=mandatory)


def bundle(name, volume, price, shares, *, minimum=0, by=None, side=None):
    return Offer(name, by or f"{name}-owner", price, [(minimum, volume)], list(shares.items()), side=side)


def group(name, members, *conditions, cost=0, by):
    members = [Member(each) if isinstance(each, str) else each for each in members]
    return Group(name, by, members, conditions, cost)


def line(start, end, capacity=None, reverse=None, reactance=None):
    values = {"ArcCapacity": capacity, "ReverseCapacity": reverse, "Reactance": reactance}
    parameters = [Parameter(name, str(value)) for name, value in values.items() if value is not None]
    return Arc(f"{start}-{end}", "Line", parameters, predecessor=start, successor=end)


def grid(*arcs, **options):
    """A network of the nodes that these arcs touch."""
    names = dict.fromkeys(end for arc in arcs for end in (arc.predecessor, arc.successor))
    return Network([Node(name) for name in names], arcs, **options)


def energy(name, place=None, period=None, **options):
    return Commodity(name, "Energy", place=place, period=period, **options)


def market(*offers, commodities=(), entities=(), groups=(), periods=None, programmes=(), **options):
    """Declares whatever commodities, entities and periods are named but not given."""
    owners = [each.owner for each in (*offers, *groups)] + [each.entity for each in programmes]
    entities = {name: Entity(name) for name in owners} | {each.id: each for each in entities}
    declared = {each.id: each for each in commodities}
    for name in (share.commodity for offer in offers for share in offer.shares):
        declared.setdefault(name, Commodity(name))
    if periods is None:
        periods = [Period(name) for name in dict.fromkeys(each.period for each in declared.values()) if name]
    return Market(
        offers=offers,
        commodities=declared.values(),
        entities=entities.values(),
        groups=groups,
        periods=periods,
        programmes=programmes,
        **options,
    )
