"""What a market or a result says, apart from how it is spelt: its prefixes, its order and its whitespace.

A repository names markets by `fingerprint`, so what this module makes of a given market must never change.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from math import fsum
from typing import Any, NamedTuple
from xml.etree.ElementTree import canonicalize

from m3.model import Market, Network, OfferNotes, Offers, Parameter, ParameterDefinition, Ramp, Result
from m3.model.items import BUILT_IN_PARAMETERS
from m3.model.names import local_name
from m3.model.result import OFFER_STATUSES
from m3.model.validation.identifiers import XML_NAMESPACE

Record = dict[str, Any]

# Every other string in the model is an identifier.
_TEXTS = frozenset({"name", "description", "value", "uri", "unit", "currency", "of", "rule"})
_SIDES = {1: "sell", -1: "buy"}

spelt = json.JSONEncoder(sort_keys=True, separators=(",", ":")).encode


class Fact(NamedTuple):
    """One thing, such as an offer. Its `id`, and each identifier in its `record`, is written `{namespace}local`."""

    sort: str
    id: str
    record: Record


def facts(value: Market | Result) -> Iterator[Fact]:
    plain = _Plain(value.namespaces)
    return _market_facts(value, plain) if isinstance(value, Market) else _result_facts(value, plain)


def fingerprint(value: Market | Result) -> str:
    digests = sorted(hashlib.sha256(spelt(fact).encode()).digest() for fact in facts(value))
    return hashlib.sha256(b"".join(digests)).hexdigest()[:32]


class _Plain:
    """Turns the model's objects into lists, dictionaries, text and floats."""

    def __init__(self, namespaces: Mapping[str, str]) -> None:
        self._starts = {prefix: f"{{{uri}}}" for prefix, uri in {"xml": XML_NAMESPACE, **namespaces}.items()}

    def name(self, name: str) -> str:
        prefix, _, local = name.rpartition(":")
        return self._starts[prefix] + local if prefix in self._starts else name

    def record(self, item: Any, *without: str, **instead: Any) -> Record:
        """Its fields, but for the empty ones."""
        names = (each.name for each in fields(item) if each.name not in without and each.name not in instead)
        values = {name: self.value(getattr(item, name), name) for name in names} | instead
        return {name: value for name, value in values.items() if value not in (None, "", [])}

    def fact(self, sort: str, item: Any, *without: str, **instead: Any) -> Fact:
        return Fact(sort, self.name(item.id), self.record(item, "id", *without, **instead))

    def value(self, value: Any, field: str = "") -> Any:
        if value is None or isinstance(value, bool):
            return value
        if isinstance(value, str):
            return " ".join(value.split()) if field in _TEXTS else self.name(value)
        if isinstance(value, datetime):
            return (value.astimezone(UTC) if value.tzinfo else value).isoformat()
        if isinstance(value, tuple):
            listed = [self.value(each) for each in value]
            return listed if field in ("", "delivery", "range", "statuses") else sorted(listed, key=spelt)
        if isinstance(value, Parameter) and local_name(value.definition) in BUILT_IN_PARAMETERS:
            return self.record(value, value=self.value(float(value.value)))
        if is_dataclass(value):
            return self.record(value)
        return float(value) + 0.0  # which turns -0.0 into 0.0


def _market_facts(market: Market, plain: _Plain) -> Iterator[Fact]:
    heading = ("id", "operator", "currency", "min_price", "max_price")
    record = {name: plain.value(getattr(market, name), name) for name in heading}
    if any(isinstance(condition, Ramp) for group in market.groups for condition in group.conditions):
        record["order_of_periods"] = plain.value(market.index.basic_periods)  # the one order that means something
    yield Fact("market", "", {name: value for name, value in record.items() if value is not None})
    definitions = list(market.definitions)
    for kind in market.kinds:
        definitions += [each for each in kind.parameters if isinstance(each, ParameterDefinition)]
        names = sorted(plain.name(each if isinstance(each, str) else each.id) for each in kind.parameters)
        yield plain.fact(f"{kind.of} kind", kind, "of", parameters=names)
    yield from (plain.fact("parameter definition", each, "section") for each in definitions)
    yield from (plain.fact("period", each) for each in market.periods)
    for network in market.networks:
        yield from _network_facts(network, plain)
    yield from (plain.fact("entity", each) for each in market.entities)
    yield from (plain.fact("commodity", each) for each in market.commodities)
    yield from _offer_facts(market.offers, plain)
    for group in market.groups:
        conditions = sorted(({type(each).__name__: plain.record(each)} for each in group.conditions), key=spelt)
        xml = group.system_constraint and canonicalize(group.system_constraint, strip_text=True, rewrite_prefixes=True)
        yield plain.fact("group", group, conditions=conditions, system_constraint=xml)
    yield from (plain.fact("programme", each) for each in market.programmes)


def _network_facts(network: Network, plain: _Plain) -> Iterator[Fact]:
    members = (plain.name(each.id) for each in network.nodes or network.arcs)
    name = plain.name(network.id) if network.id else f"around {min(members, default='nothing')}"
    yield Fact("network", name, plain.record(network, "id", "nodes", "arcs"))
    yield from (plain.fact("node", each, network=name) for each in network.nodes)
    yield from (plain.fact("arc", each, network=name) for each in network.arcs)


def _offer_facts(offers: Offers, plain: _Plain) -> Iterator[Fact]:
    owners, commodities = list(map(plain.name, offers.owner_names)), list(map(plain.name, offers.commodity_names))
    ranges = list(zip((offers.range_low + 0.0).tolist(), (offers.range_high + 0.0).tolist(), strict=True))
    traded = map(commodities.__getitem__, offers.share_commodity.tolist())
    shares = list(zip(traded, (offers.share_factor + 0.0).tolist(), strict=True))
    range_start, share_start = offers.range_start.tolist(), offers.share_start.tolist()
    columns = (offers.owner, offers.price + 0.0, offers.sign, offers.mandatory)
    for at, (owner, price, sign, mandatory) in enumerate(zip(*(each.tolist() for each in columns), strict=True)):
        record = {
            "owner": owners[owner],
            "price": price,
            "side": _SIDES[sign],
            "mandatory": mandatory,
            "ranges": sorted(ranges[range_start[at] : range_start[at + 1]]),
            "shares": sorted(shares[share_start[at] : share_start[at + 1]]),
        }
        notes: OfferNotes | None = offers.notes.get(at)
        yield Fact("offer", plain.name(offers.ids[at]), record | plain.record(notes) if notes else record)


def _result_facts(result: Result, plain: _Plain) -> Iterator[Fact]:
    """The wording of reasons and conflicts, and the names given to programmes, are each solver's own."""
    tables = ("namespaces", "commodities", "offers", "groups", "entities", "flows", "programmes")
    conflicts = sorted({plain.name(each.ref) for each in result.conflicts if each.ref})
    yield Fact("result", "", plain.record(result, *tables, conflicts=conflicts))
    outcomes: dict[str, Mapping[str, Any]] = {
        "commodity": result.commodities,
        "group": result.groups,
        "entity": result.entities,
    }
    for sort, table in outcomes.items():
        yield from (Fact(sort, plain.name(name), plain.record(each, "node", "period")) for name, each in table.items())
    offers = result.offers
    columns = (offers.status, offers.volume + 0.0, offers.payment + 0.0, offers.uplift + 0.0)
    for name, status, volume, payment, uplift in zip(offers.ids, *(each.tolist() for each in columns), strict=True):
        record = {"status": OFFER_STATUSES[status], "volume": volume, "payment": payment, "uplift": uplift}
        yield Fact("offer", plain.name(name), record)
    volumes: dict[tuple[str, str], list[float]] = defaultdict(list)
    for flow in result.flows:
        where = plain.value((flow.arc, flow.kind, flow.period, *(flow.delivery or ())))
        volumes["flow", " ".join(filter(None, where))].append(flow.flow)
    for programme in result.programmes:
        volumes["programme", " ".join(plain.value((programme.entity, programme.commodity)))].append(programme.volume)
    yield from (Fact(*key, {"volume": fsum(each) + 0.0}) for key, each in volumes.items())
