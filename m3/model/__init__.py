"""The one data model: an immutable `Market` goes into a clearing and a `Result` comes out."""

from m3.model.calendar import Period
from m3.model.commodities import Commodity
from m3.model.entities import Entity, Relation
from m3.model.groups import (
    Condition,
    Exclusive,
    Group,
    Link,
    MaximumCost,
    Member,
    MinimumIncome,
    Ramp,
    Together,
    TotalVolume,
)
from m3.model.items import Kind, Parameter, ParameterDefinition
from m3.model.market import Market
from m3.model.networks import Arc, Network, Node
from m3.model.offers import Offer, OfferNotes, Offers, Share, Status, VolumeRange
from m3.model.programmes import Programme
from m3.model.result import CommodityResult, EntityResult, Flow, GroupResult, OfferResult, OfferResults, Result

__all__ = [
    "Arc",
    "Commodity",
    "CommodityResult",
    "Condition",
    "Entity",
    "EntityResult",
    "Exclusive",
    "Flow",
    "Group",
    "GroupResult",
    "Kind",
    "Link",
    "Market",
    "MaximumCost",
    "Member",
    "MinimumIncome",
    "Network",
    "Node",
    "Offer",
    "OfferNotes",
    "OfferResult",
    "OfferResults",
    "Offers",
    "Parameter",
    "ParameterDefinition",
    "Period",
    "Programme",
    "Ramp",
    "Relation",
    "Result",
    "Share",
    "Status",
    "Together",
    "TotalVolume",
    "VolumeRange",
]
