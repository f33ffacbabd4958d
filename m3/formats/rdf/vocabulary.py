"""Our own terms: for each part of the model, its class and the property of each field that EMO has no word for."""

from datetime import datetime
from typing import Any, NamedTuple

from m3 import model
from m3.errors import Problem


class Interval(NamedTuple):
    start: datetime | None = None
    end: datetime | None = None


class PriceRange(NamedTuple):
    low: float | None = None
    high: float | None = None


class TypeParameter(NamedTuple):
    definition: str


class Namespace(NamedTuple):
    prefix: str
    uri: str


class Field(NamedTuple):
    """`holds` is a kind of literal, a `label` (a name that refers to nothing), a sort of thing, or the types of parts.

    A field that holds `many` is a tuple.
    """

    property: str
    holds: str | tuple[type, ...]
    many: bool = False


class Record(NamedTuple):
    kind: str
    fields: dict[str, Field]


LITERALS = ("text", "number", "flag", "whole", "time")
WORDS = {
    "m3:section": ("network", "entity", "commodity"),
    "m3:kindOf": ("node", "arc", "entity", "commodity"),
    "m3:side": ("sell", "buy"),
    "m3:outcome": ("accepted", "partial", "rejected"),
    "m3:resultStatus": ("optimal", "feasible", "infeasible"),
}


def _record(term: str, /, **fields: Any) -> Record:
    """A field is given as what it holds, if its property is named like it."""

    def field(name: str, given: Any) -> Field:
        first, *rest = name.split("_")
        return given if isinstance(given, Field) else Field(f"m3:{first}{''.join(map(str.title, rest))}", given)

    return Record(term, {name: field(name, given) for name, given in fields.items()})


def _parts(name: str, *types: type) -> Field:
    return Field(f"m3:{name}", types, many=True)


_DESCRIBED = {"name": Field("emo:name", "text"), "description": "text"}
_ITEM = {**_DESCRIBED, "kind": "label", "parameters": _parts("parameter", model.Parameter)}
_DEFINES = Field("m3:defines", "label")
_INCOME = {"fixed": "number", "per_unit": "number"}
_CONDITIONS = {
    model.Exclusive: _record("m3:Exclusive", max_count="whole"),
    model.Together: _record("m3:Together"),
    model.Link: _record("m3:Link", parent="offer", child="offer"),
    model.TotalVolume: _record("m3:TotalVolume", min_value="number", max_value="number"),
    model.Ramp: _record("m3:Ramp", up="number", down="number"),
    model.MinimumIncome: _record("m3:MinimumIncome", **_INCOME),
    model.MaximumCost: _record("m3:MaximumCost", **_INCOME),
}

RECORDS: dict[type, Record] = {
    **_CONDITIONS,
    Interval: _record("m3:Interval", start="time", end="time"),
    PriceRange: _record("m3:PriceRange", low="number", high="number"),
    TypeParameter: _record("m3:TypeParameter", definition="label"),
    Namespace: _record("m3:Namespace", prefix="text", uri="text"),
    model.Parameter: _record("m3:Parameter", definition="label", value="text", period="period"),
    model.ParameterDefinition: _record(
        "m3:ParameterDefinition",
        **{"id": _DEFINES, "section": "text", "data_type": "label", "required": "flag", "unit": "text", **_DESCRIBED},
    ),
    model.Kind: _record(
        "m3:Kind",
        id=_DEFINES,
        of=Field("m3:kindOf", "text"),
        parameters=_parts("parameter", TypeParameter, model.ParameterDefinition),
        **{"category": "label", "transportable": "flag", "capacity_for": "label", **_DESCRIBED},
    ),
    model.Period: _record(
        "m3:AggregatedPeriod", start="time", end="time", type="label", aggregates=Field("m3:aggregates", "period", True)
    ),
    model.Network: _record(
        "m3:Network", id=_DEFINES, directed="flag", virtual="flag", aggregation_type="label", **_DESCRIBED
    ),
    model.Node: _record("emo:Area", aggregates=Field("m3:aggregates", "place", True), **_ITEM),
    model.Arc: _record("m3:Arc", predecessor="place", successor="place", **_ITEM),
    model.Relation: _record("m3:Relation", target="place or entity", type="label"),
    model.Entity: _record(
        "emo:Player",
        aggregates=Field("emo:aggregates", "entity", True),
        related_to=_parts("relation", model.Relation),
        **{"role": "label", "uri": "text", "virtual": "flag", **_ITEM},
    ),
    model.Commodity: _record(
        "m3:Commodity",
        **{"place": "place", "period": "period", "delivery": (Interval,), "composite": "flag", "virtual": "flag"},
        **dict.fromkeys(("min_balance", "max_balance", "grouping_cost", "sell_price", "buy_price"), "number"),
        **{"activation": "time", "expiration": "time", **_ITEM},
    ),
    model.VolumeRange: _record("m3:VolumeRange", low="number", high="number"),
    model.Share: _record("m3:Share", commodity="commodity", factor="number"),
    model.Status: _record("m3:Status", status="label", durations=_parts("duration", Interval)),
    model.OfferNotes: _record(
        "m3:Offer", statuses=_parts("offerStatus", model.Status), accepted_volume="number", **_DESCRIBED
    ),
    model.Offer: _record(
        "m3:Offer",
        **{"owner": "entity", "price": "number", "side": "text", "mandatory": "flag", "bundled": "flag"},
        ranges=_parts("volumeRange", model.VolumeRange),
        shares=_parts("share", model.Share),
    ),
    model.Member: _record("m3:Member", offer="offer", commodity="commodity", coefficient="number"),
    model.Group: _record(
        "m3:Group",
        **{"owner": "entity", "cost": "number", "function": "label", "system_constraint": "text", **_DESCRIBED},
        members=_parts("member", model.Member),
        conditions=_parts("condition", *_CONDITIONS),
    ),
    model.Programme: _record(
        "m3:Programme",
        **{"entity": "entity", "commodity": "commodity", "volume": "number", "type": "label"},
        **{"associated_value": "number", **_DESCRIBED},
    ),
    model.Market: _record(
        "emo:Market",
        kinds=_parts("hasKind", model.Kind),
        definitions=_parts("hasDefinition", model.ParameterDefinition),
    ),
    model.CommodityResult: _record(
        "m3:CommodityResult",
        **{"buy_price": "number", "supply": "number", "demand": "number", "period": "period", "range": (PriceRange,)},
        node=Field("m3:place", "place"),
    ),
    model.OfferResult: _record("m3:OfferResult", status=Field("m3:outcome", "text"), payment="number", uplift="number"),
    model.GroupResult: _record("m3:GroupResult", on="flag", payment="number", uplift="number"),
    model.EntityResult: _record("emr:PlayerResult", payment="number"),
    model.Flow: _record("m3:Flow", arc="place", kind="label", period="period", flow="number", delivery=(Interval,)),
    Problem: _record("m3:Problem", message="text", ref="text", code="text"),
    model.Result: _record(
        "m3:Result",
        status=Field("m3:resultStatus", "text"),
        **{"rule": "text", "welfare": "number", "bound": "number", "operator_surplus": "number"},
        **{"market": "market", "network": "label", "currency": "text"},
        flows=_parts("hasFlow", model.Flow),
        conflicts=_parts("conflict", Problem),
    ),
}

_OTHER_TERMS = (
    "formatVersion namespace id position order inNetwork minPrice maxPrice minimum sale purchase group round gate"
    " groupPosition Receipt error"
)
OUR_TERMS = frozenset(
    term
    for terms in (
        (f"m3:{name}" for name in _OTHER_TERMS.split()),
        (record.kind for record in RECORDS.values()),
        (field.property for record in RECORDS.values() for field in record.fields.values()),
    )
    for term in terms
    if term.startswith("m3:")
)
