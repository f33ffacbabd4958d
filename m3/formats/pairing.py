"""A result beside the market that it is said to be of."""

from collections.abc import Callable, Collection
from dataclasses import replace

from m3.errors import InputError, Problem
from m3.model import Market, Result


def paired(result: Result, market: Market) -> Result:
    """The result with the market's prefixes. Raises `InputError` if it does not have the market's offers and goods."""
    ours = {namespace: prefix for prefix, namespace in market.namespaces.items()}
    changed = {old: ours[uri] for old, uri in result.namespaces.items() if ours.get(uri, old) != old}

    def rename(name: str) -> str:
        prefix, _, local = name.rpartition(":")
        return f"{changed[prefix]}:{local}" if prefix in changed else name

    if changed:
        result = _renamed(result, rename).replace(namespaces=market.namespaces)
    if result.status == "infeasible":
        return result
    offers = [name for name, gone in zip(market.offers.ids, market.offers.withdrawn, strict=True) if not gone]
    problems = [
        *_differences("offer", result.offers.ids, offers),
        *_differences("commodity", result.commodities, [each.id for each in market.commodities if not each.virtual]),
        *_differences("group", result.groups, [each.id for each in market.groups]),
        *_strangers("arc", [each.arc for each in result.flows], market.index.arcs),
        *_strangers("entity", result.entities, market.index.entities),
    ]
    if problems:
        raise InputError(problems)
    return result


def _strangers(noun: str, stated: Collection[str], known: Collection[str]) -> list[Problem]:
    names = sorted(set(stated) - set(known))[:1]
    return [Problem(f"the result is not of this market, which has no {noun} {name}.", name) for name in names]


def _differences(noun: str, stated: Collection[str], known: Collection[str]) -> list[Problem]:
    names = sorted(set(known) - set(stated))[:1]
    missing = [Problem(f"the result is not of this market: it lacks the {noun} {name}.", name) for name in names]
    return _strangers(noun, stated, known) or missing


def _renamed(result: Result, new: Callable[[str], str]) -> Result:
    return result.replace(
        market=result.market and new(result.market),
        network=result.network and new(result.network),
        commodities={
            new(name): replace(each, node=each.node and new(each.node), period=each.period and new(each.period))
            for name, each in result.commodities.items()
        },
        offers=replace(result.offers, ids=tuple(map(new, result.offers.ids))),
        groups={new(name): each for name, each in result.groups.items()},
        entities={new(name): each for name, each in result.entities.items()},
        flows=[replace(f, arc=new(f.arc), kind=new(f.kind), period=f.period and new(f.period)) for f in result.flows],
        programmes=[
            replace(each, id=new(each.id), entity=new(each.entity), commodity=new(each.commodity), type=new(each.type))
            for each in result.programmes
        ],
    )
