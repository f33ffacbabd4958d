"""The elements of a result as text."""

from collections.abc import Iterator
from math import inf

from m3.formats.xml.markup import Spelling, boolean, double, element, escaped, moment
from m3.formats.xml.static_text import programme_text
from m3.model import CommodityResult, Flow, OfferResult, OfferResults, Result
from m3.model.result import OFFER_STATUSES

_BLOCK = 4096


def price_text(commodity: str, outcome: CommodityResult, name: Spelling) -> str:
    low, high = outcome.range or (None, None)
    return element(
        "Price",
        commodity=name(commodity),
        buyPrice=double(outcome.buy_price),
        sellPrice=double(outcome.sell_price),
        supply=double(outcome.supply),
        demand=double(outcome.demand),
        node=name(outcome.node),
        period=name(outcome.period),
        rangeLow=double(-inf if low is None else low) if outcome.range else None,
        rangeHigh=double(inf if high is None else high) if outcome.range else None,
    )


def status_text(offer: str, outcome: OfferResult | str, name: Spelling) -> str:
    name.check([offer])
    if isinstance(outcome, str):
        return element("OfferStatus", offer=offer, status=escaped(outcome))
    return _status(offer, outcome.status, outcome.volume, outcome.payment, outcome.uplift, escaped(outcome.reason))


def _status(offer: str, status: str, volume: float, payment: float, uplift: float, reason: str | None) -> str:
    figures = f'volume="{double(volume)}" payment="{double(payment)}" uplift="{double(uplift)}"'
    why = "" if reason is None else f' reason="{reason}"'
    return f'<m3:OfferStatus offer="{offer}" status="{status}" {figures}{why}/>'


def _status_texts(offers: OfferResults, name: Spelling) -> Iterator[str]:
    reasons = [escaped(reason) for reason in offers.reasons]
    columns = (offers.status, offers.volume, offers.payment, offers.uplift, offers.reason)
    for start in range(0, len(offers), _BLOCK):
        part = slice(start, start + _BLOCK)
        name.check(offers.ids[part])
        rows = zip(offers.ids[part], *(column[part].tolist() for column in columns), strict=True)
        for offer, status, volume, payment, uplift, reason in rows:
            yield _status(offer, OFFER_STATUSES[status], volume, payment, uplift, reasons[reason])


def flow_text(flow: Flow, name: Spelling) -> str:
    start, end = flow.delivery or (None, None)
    return element(
        "Flow",
        arc=name(flow.arc),
        kind=name(flow.kind),
        period=name(flow.period),
        deliveryStartTime=moment(start),
        deliveryCompletionTime=moment(end),
        flow=double(flow.flow),
    )


def result_texts(result: Result, name: Spelling) -> Iterator[str]:
    """The children of `m3:Result`."""
    yield from (price_text(commodity, outcome, name) for commodity, outcome in result.commodities.items())
    yield from _status_texts(result.offers, name)
    for group, state in result.groups.items():
        on, payment, uplift = boolean(state.on, None), double(state.payment), double(state.uplift)
        yield element("GroupStatus", group=name(group), on=on, payment=payment, uplift=uplift)
    for entity, total in result.entities.items():
        yield element("EntityPayment", entity=name(entity), payment=double(total.payment))
    yield from (flow_text(flow, name) for flow in result.flows)
    yield from (programme_text(programme, name) for programme in result.programmes)
    for each in result.conflicts:
        code, file, line = escaped(each.code), escaped(each.file), double(each.line)
        yield element("Conflict", escaped(each.message) or "", ref=name(each.ref), code=code, file=file, line=line)
