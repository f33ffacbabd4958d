"""What GECAD's ontologies promise, as tables.

Their OWL files state no licence and are not shipped. The tests hold these tables against them, but for the `lmo` terms,
which come from the local-market paper.
"""

from typing import NamedTuple


def _terms(prefix: str, names: str) -> tuple[str, ...]:
    return tuple(f"{prefix}:{name}" for name in names.split())


FIRST_BLOCK_IN_ALL_HOURS = "mibel:CompleteAcceptanceInTheMatchingProcessOfTheFirstBlockOfTheBid"
FIRST_BLOCK_IN_EACH_HOUR = "mibel:CompleteAcceptanceInEachHourInTheMatchingPeriodOfTheFirstBlockOfTheBid"
FIRST_BLOCK_IN_A_ROW = "mibel:MinimumNumberOfConsecutiveHoursOfCompleteAcceptanceOfTheFirstBlockOfTheBid"

_CORE = _terms("emo", "Area Bid BilateralContract Market MarketType Offer Operator Period Player Power Price Session")

SUBCLASSES = {
    "emo:Player": ("emo:Aggregator",),
    "emo:Operator": _terms("emo", "MarketOperator SystemOperator"),
    "emo:Market": ("nordpool:NordPool", "mibel:MIBEL", "epex:EPEX", "lmo:LocalMarket"),
    "emo:MarketType": ("nordpool:Elspot", "mibel:Day-Ahead", "mibel:Intraday", "epex:Day-Ahead", "lmo:HourAhead"),
    "emo:Session": (
        *_terms("mibel", "DayAheadSession IntradaySession"),
        *("nordpool:ElspotSession", "epex:DayAheadSession", "lmo:HourAheadSession"),
    ),
    "emo:Bid": (
        *_terms("nordpool", "BuyOrder SaleOrder HourlyOrder InvalidHourlyOrder BlockOrder"),
        *_terms("epex", "BuyOrder SaleOrder HourlyOrder InvalidHourlyOrder BlockOrder"),
        *_terms("mibel", "BuyBid SaleBid RegularBid InvalidRegularBid"),
    ),
    "nordpool:SaleOrder": ("nordpool:FlexibleHourlyOrder",),
    "emo:Price": ("emr:MarketPrice",),
    "emo:Power": ("emr:TradedPower",),
    "emr:BidResult": _terms("emr", "HourlyResult BlockResult FlexibleResult"),
    "mibel:ComplexConditions": (
        *_terms("mibel", "Indivisibility LoadGradient MinimumIncome ScheduledStop MaximumPayment MaximumMatchedPower"),
        *(FIRST_BLOCK_IN_ALL_HOURS, FIRST_BLOCK_IN_EACH_HOUR, FIRST_BLOCK_IN_A_ROW),
    ),
    "lmo:Constraint": _terms("lmo", "MinimumIncome MaximumCost MinimumMatchedEnergy MaximumMatchedEnergy"),
}
SUBPROPERTIES: dict[str, tuple[str, ...]] = {"emo:placedInPeriod": ("emo:placedInSinglePeriod",)}
INVERSES = (
    ("emo:placedByPlayer", "emo:placesBid"),
    ("emo:aggregates", "emo:aggregatedBy"),
    ("emo:operates", "emo:isOperatedBy"),
    ("mibel:incorporatedByPlayer", "mibel:incorporatesComplexCondition"),
)
DISJOINT = (
    (*_CORE, "cfp:CallForProposal", "cfp:Proposal"),
    (*_CORE, "emr:PlayerResult", "emr:BidResult"),
    (*_CORE, "mibel:ComplexConditions"),
    _terms("emo", "MarketOperator SystemOperator"),
    _terms("nordpool", "BuyOrder SaleOrder"),
    _terms("nordpool", "BlockOrder FlexibleHourlyOrder HourlyOrder InvalidHourlyOrder"),
    _terms("epex", "BuyOrder SaleOrder"),
    _terms("mibel", "BuyBid SaleBid"),
    _terms("mibel", "RegularBid InvalidRegularBid"),
    _terms("mibel", "Day-Ahead Intraday"),
    _terms("mibel", "DayAheadSession IntradaySession"),
)
SIDES = {
    **dict.fromkeys(("nordpool:SaleOrder", "epex:SaleOrder", "mibel:SaleBid"), "sell"),
    **dict.fromkeys(("nordpool:BuyOrder", "epex:BuyOrder", "mibel:BuyBid"), "buy"),
}

_BLOCK_LIMITS = "maxBlockOrders minPowerPerBlockOrder maxPowerPerBlockOrder minConsecutivePeriods"
AREA_LIMITS = (
    *_terms("nordpool", f"{_BLOCK_LIMITS} maxFlexibleOrders minPowerPerFlexibleOrder maxPowerPerFlexibleOrder"),
    *_terms("epex", _BLOCK_LIMITS),
)

# Each data property with its XSD type, or the words that it may be.
DATA_PROPERTIES: dict[str, str | tuple[str, ...]] = {
    **dict.fromkeys((*_terms("emo", "name unit"), "emr:removalJustification"), "string"),
    **dict.fromkeys((*_terms("emo", "value minPrice maxPrice"), "mibel:valuePerMWh"), "double"),
    **dict.fromkeys(_terms("emo", "date startDate endDate"), "date"),
    **dict.fromkeys(_terms("emo", "number numberOfPeriods cfpTime"), "unsignedInt"),
    **dict.fromkeys(_terms("emo", "maxNumberOfFractions maxNumberOfSessions"), "unsignedInt"),
    **dict.fromkeys(("emr:periodNumber", "lmo:priority"), "unsignedInt"),
    **dict.fromkeys(("emo:id", *_terms("emr", "hourlyId blockId flexibleId")), "unsignedLong"),
    **dict.fromkeys(_terms("lmo", "instant startInstant endInstant"), "unsignedLong"),
    **{limit: "double" if "Power" in limit else "unsignedInt" for limit in AREA_LIMITS},
    "emo:transactionType": ("buy", "sell"),
    "emr:removed": ("no", "yes"),
    "lmo:algorithm": ("symmetric", "asymmetric"),
    "lmo:wasTraded": "boolean",
}
# Each object property with the class of its values, as the restrictions and the papers use it.
OBJECT_PROPERTIES = {
    **dict.fromkeys(_terms("emo", "hasArea fromArea"), "emo:Area"),
    **dict.fromkeys(_terms("emo", "hasOperator isOperatedBy"), "emo:Operator"),
    **dict.fromkeys(_terms("emo", "hasPeriod hasStartPeriod hasEndPeriod"), "emo:Period"),
    **dict.fromkeys(_terms("emo", "placedInPeriod placedInSinglePeriod"), "emo:Period"),
    **dict.fromkeys(_terms("emo", "placedByPlayer hasBuyer hasSeller aggregates aggregatedBy"), "emo:Player"),
    **dict.fromkeys(("emr:fromPlayer", "mibel:incorporatedByPlayer"), "emo:Player"),
    **dict.fromkeys(("emo:hasSession", "emr:fromSession", "nordpool:placedInSingleSession"), "emo:Session"),
    **dict.fromkeys(("emo:hasMarketType", "emo:operates"), "emo:MarketType"),
    **dict.fromkeys(_terms("mibel", "hasComplexCondition incorporatesComplexCondition"), "mibel:ComplexConditions"),
    **dict.fromkeys(_terms("lmo", "setSessionConstraint setPeriodConstraint setPeriodsConstraint"), "lmo:Constraint"),
    **dict.fromkeys(_terms("lmo", "hasTotalIncome hasTotalCost pricePerkWh totalIncome totalCost"), "emo:Price"),
    **dict.fromkeys(_terms("lmo", "totalSoldEnergy totalBoughtEnergy totalTransactedEnergy"), "emo:Power"),
    "emo:placesBid": "emo:Bid",
    "emo:hasOffer": "emo:Offer",
    "emo:hasPower": "emo:Power",
    "emo:hasPrice": "emo:Price",
    "emo:hasBilateralContract": "emo:BilateralContract",
    "cfp:forElectricityMarket": "emo:Market",
    "emr:gotResult": "emr:BidResult",
}
FUNCTIONAL = frozenset(
    (
        *_terms("emo", "id name number unit value minPrice maxPrice date startDate endDate cfpTime"),
        *_terms("emo", "hasPower hasPrice hasBuyer hasSeller hasStartPeriod hasEndPeriod"),
        *_terms("emo", "placedByPlayer placedInSinglePeriod"),
        *_terms("emr", "fromPlayer fromSession removed hourlyId blockId flexibleId"),
        *_terms("mibel", "incorporatedByPlayer valuePerMWh"),
        *_terms("lmo", "priority instant startInstant endInstant algorithm hasTotalIncome hasTotalCost pricePerkWh"),
        *("cfp:forElectricityMarket", "nordpool:placedInSingleSession", *AREA_LIMITS),
    )
)
INVERSE_FUNCTIONAL = frozenset(
    (*_terms("emo", "hasPeriod hasSession placesBid"), "emr:gotResult", "mibel:incorporatesComplexCondition")
)


class Count(NamedTuple):
    least: int
    most: int | None


ONE, SOME, AT_MOST_ONE = Count(1, 1), Count(1, None), Count(0, 1)

# OWL lets a document leave out what it must have, and the papers' messages do. So a least count is kept only where
# the market means nothing without the value. A most count of 1 on a functional property is not repeated here.
CARDINALITIES: dict[str, dict[str, Count]] = {
    "emo:MarketType": {"emo:maxNumberOfSessions": AT_MOST_ONE},
    "emo:Session": dict.fromkeys(_terms("emo", "numberOfPeriods maxNumberOfFractions"), AT_MOST_ONE),
    "emo:Bid": {"emo:transactionType": ONE, "emo:placedByPlayer": ONE, "emo:hasOffer": SOME},
    "emo:Offer": {"emo:hasPower": ONE},
    "emo:Power": {"emo:value": ONE, "emo:unit": ONE},
    "emo:Price": {"emo:value": ONE, "emo:unit": ONE},
    "emo:BilateralContract": dict.fromkeys(
        _terms("emo", "hasSeller hasBuyer hasStartPeriod hasEndPeriod hasPower hasPrice"), ONE
    ),
    "cfp:CallForProposal": {"cfp:forElectricityMarket": ONE},
    "cfp:Proposal": {"cfp:forElectricityMarket": ONE},
    "emr:PlayerResult": {"emr:fromPlayer": ONE, "emr:removalJustification": AT_MOST_ONE},
    "emr:BidResult": {"emo:hasPower": ONE},
    "emr:HourlyResult": {"emr:periodNumber": AT_MOST_ONE},
    "emr:BlockResult": {"emr:removalJustification": AT_MOST_ONE},
    "nordpool:HourlyOrder": {"emo:hasOffer": Count(0, 64)},
    "nordpool:BlockOrder": {"emo:hasOffer": ONE, "emo:placedInPeriod": SOME},
    "nordpool:FlexibleHourlyOrder": {"emo:hasOffer": ONE},
    "epex:HourlyOrder": {"emo:hasOffer": Count(0, 256)},
    "epex:BlockOrder": {"emo:hasOffer": ONE, "emo:placedInPeriod": SOME},
    "mibel:ComplexConditions": {"mibel:incorporatedByPlayer": ONE},
    "mibel:MinimumIncome": {"emo:value": ONE, "mibel:valuePerMWh": ONE},
    "mibel:MaximumPayment": {"emo:value": ONE, "mibel:valuePerMWh": ONE},
    "mibel:LoadGradient": {"emo:value": ONE},
    "mibel:MaximumMatchedPower": {"emo:value": ONE},
    FIRST_BLOCK_IN_A_ROW: {"emo:value": ONE},
    "lmo:MinimumMatchedEnergy": {"emo:hasPower": ONE},
    "lmo:MaximumMatchedEnergy": {"emo:hasPower": ONE},
}
# MIBEL's ontology notes that a session's own maxNumberOfFractions takes the place of this number.
MIBEL_FRACTIONS = 25

CLASSES = frozenset(term for terms in (*DISJOINT, SUBCLASSES, *SUBCLASSES.values()) for term in terms)
