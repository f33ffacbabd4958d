"""From a settlement to the `Result`."""

import functools
import itertools
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from m3.clearing.allocation import Allocation
from m3.clearing.formulation.assembly import Formulation
from m3.clearing.reasons import reasons
from m3.clearing.refusals import Refusals
from m3.clearing.rounding import finite_or_none, tidy
from m3.clearing.settings import within_optimal_gap
from m3.clearing.settlement import Settlement
from m3.clearing.solving.program import sums
from m3.errors import M3Warning
from m3.model import CommodityResult, EntityResult, Flow, GroupResult, OfferResults, Offers, Programme, Result
from m3.model.frozen import Floats
from m3.model.programmes import LazyProgrammes


def heading(formulation: Formulation, rule: str) -> Result:
    """A result with no figures."""
    market = formulation.market
    return Result(
        rule=rule,
        status="infeasible",
        market=market.id,
        network=formulation.network,
        currency=market.currency,
        namespaces=market.namespaces,
    )


def publish(settlement: Settlement, rule: str, *, ranges: bool) -> Result:
    allocation = settlement.allocation
    formulation, volume = allocation.formulation, allocation.volume
    market, offers = formulation.market, formulation.offers
    _warn_of_unresolved_volumes(allocation)
    money = functools.partial(tidy, noise=1e-10 * min(formulation.money_unit, 1))
    payment, group_payment = money(settlement.payment), money(settlement.group_payment)
    reason, texts = reasons(settlement)
    status = np.where(volume == 0, 0, np.where(volume >= offers.largest, 2, 1))

    outcomes = zip(allocation.on.tolist(), group_payment.tolist(), money(settlement.group_uplift).tolist(), strict=True)
    groups = {each.group.id: GroupResult(*outcome) for each, outcome in zip(formulation.groups, outcomes, strict=True)}
    earned = dict.fromkeys(market.index.entities, 0.0)
    earned.update(zip(offers.owner_names, sums(offers.owner, payment, len(offers.owner_names)).tolist(), strict=True))
    for group in market.groups:
        earned[group.owner] += groups[group.id].payment
    entities = dict(zip(earned, map(EntityResult, money(np.array([*earned.values()])).tolist()), strict=True))

    paid = np.concatenate([payment, group_payment])
    noise = 1e-15 * float(np.abs(paid).sum()) + 1e-10 * min(formulation.money_unit, 1)
    figures = [allocation.welfare, allocation.welfare + allocation.unproven, -float(paid.sum(dtype=np.longdouble))]
    welfare, bound, surplus = tidy(np.array(figures), noise).tolist()
    proven = settlement.proven and within_optimal_gap(bound - welfare, welfare, formulation.money_unit)
    return heading(formulation, rule).replace(
        status="optimal" if proven else "feasible",
        welfare=welfare,
        bound=bound,
        operator_surplus=surplus,
        commodities=_commodities(settlement, ranges),
        offers=OfferResults(
            ids=offers.ids,
            status=status,
            volume=volume,
            payment=payment,
            uplift=money(settlement.uplift) if settlement.uplift.any() else settlement.uplift,
            reason=reason,
            reasons=texts,
        ),
        groups={group.id: groups[group.id] for group in market.groups},
        entities=entities,
        flows=_flows(allocation),
        programmes=LazyProgrammes(functools.partial(_programmes, market.id, market.programmes, offers, volume)),
    )


def _commodities(settlement: Settlement, ranges: bool) -> dict[str, CommodityResult]:
    formulation, prices = settlement.allocation.formulation, settlement.prices
    offers = formulation.offers
    delivered = offers.share_factor * settlement.allocation.volume[offers.share_offer]
    totals = (
        sums(offers.share_commodity, np.maximum(side, 0), len(offers.commodity_names))
        for side in (delivered, -delivered)
    )
    supply, demand = (tidy(total, 1e-10 * min(formulation.volume_unit, 1)).tolist() for total in totals)
    traded = dict(zip(offers.commodity_names, zip(supply, demand, strict=True), strict=True))
    buy, sell, low, high = (
        [finite_or_none(each) for each in column.tolist()]
        for column in (prices.buy, prices.sell, prices.low, prices.high)
    )
    published = {}
    for commodity in formulation.balances.commodities:
        row = formulation.balances.row_of[commodity.id]
        published[commodity.id] = CommodityResult(
            buy[row],
            sell[row],
            *traded.get(commodity.id, (0.0, 0.0)),
            node=commodity.place,
            period=commodity.period,
            range=(low[row], high[row]) if ranges else None,
        )
    return published


def _flows(allocation: Allocation) -> list[Flow]:
    formulation, x = allocation.formulation, allocation.x
    forward, back = x[[flow.forward for flow in formulation.flows]], x[[flow.back for flow in formulation.flows]]
    refusals = Refusals()
    for flow in itertools.compress(formulation.flows, np.minimum(forward, back) > 1e-7):
        if flow.rights:
            message = (
                f"the rights to arc {flow.arc.id} can be used up only by sending flow both ways at once. "
                "Let them go unused: set their maxBalance to INF."
            )
            refusals.add(flow.arc.id, message)
    refusals.raise_any()
    net = tidy((forward - back) * formulation.volume_unit, 1e-10 * min(formulation.volume_unit, 1)).tolist()
    return [
        Flow(flow.arc.id, flow.kind, flow.time.period, amount, flow.time.delivery)
        for flow, amount in zip(formulation.flows, net, strict=True)
    ]


def _programmes(
    market: str | None, earlier: Sequence[Programme], offers: Offers, volume: Floats
) -> Iterator[Programme]:
    """The earlier programmes keep their identifiers, so that giving them twice is an error and not a double count."""
    yield from earlier
    delivered = offers.share_factor * volume[offers.share_offer]
    shares = np.flatnonzero(delivered)
    owners, commodities = np.array(offers.owner_names, object), np.array(offers.commodity_names, object)
    owner_rank, commodity_rank = (np.argsort(np.argsort(names)) for names in (owners, commodities))
    owner, commodity = offers.owner[offers.share_offer[shares]], offers.share_commodity[shares]
    _, first, pair = np.unique(owner_rank[owner] * len(commodities) + commodity_rank[commodity], True, True)
    net = tidy(sums(pair, delivered[shares], len(first)), 0).tolist()
    taken = {programme.id for programme in earlier}
    stem = f"{market}-programme" if market else "m3:programme"
    names = itertools.filterfalse(taken.__contains__, (f"{stem}-{number}" for number in itertools.count(1)))
    for entity, good, amount in zip(owners[owner[first]], commodities[commodity[first]], net, strict=True):
        if amount:
            yield Programme(next(names), entity, good, amount, "m3:Cleared")


def _warn_of_unresolved_volumes(allocation: Allocation) -> None:
    formulation = allocation.formulation
    offers = formulation.offers
    resolution = 10 * formulation.program.tolerance(allocation.x) * formulation.volume_unit
    tiny = np.flatnonzero((offers.largest > 0) & (offers.largest < resolution))
    if len(tiny):
        message = (
            f"offer {offers.ids[tiny[0]]} is too small to be told from a rounding residue beside the market's largest "
            f"volumes. Volumes below {resolution:.1g} may be misplaced, and may fail to set the price."
        )
        warnings.warn(message, M3Warning, stacklevel=4)
