"""A round's offers: the market operator checks each proposal, and leaves out one that is not sound."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from m3 import clearing
from m3.errors import InputError
from m3.model import Group, Market, Member, Offers
from m3.model.frozen import Flags, Floats
from m3.model.names import local_name
from m3.research.sections import LARGEST
from m3.research.simulation.curves import RESIDUE, joined
from m3.research.simulation.protocol import Bid, Call, Proposal
from m3.research.simulation.recorded import without_conditions
from m3.research.simulation.renaming import renamed_proposal
from m3.research.simulation.scenario import Stage

LAST_RESORT = "sim:last-resort"


class Steps:
    """Many owners' bids, gathered into one set of columns."""

    def __init__(self, tag: str) -> None:
        self._tag = tag
        self._ids: list[str] = []
        self._owners: list[str] = []
        self._commodities: list[str] = []
        self._bids: list[Bid] = []
        self._firm: list[Flags] = []

    def add(self, owner: str, commodities: Sequence[str], bid: Bid, firm: Flags | None = None) -> list[str]:
        """Gives the offers' ids. `firm` steps are mandatory."""
        stem, first = f"{owner}.{self._tag}.", len(self._ids) + 1
        ids = [f"{stem}{number}" for number in range(first, first + len(bid.period))]
        self._ids += ids
        self._owners += [owner] * len(ids)
        self._commodities += [commodities[period] for period in bid.period.tolist()]
        self._bids.append(bid)
        self._firm.append(np.zeros(len(ids), bool) if firm is None else firm)
        return ids

    def offers(self) -> Offers:
        bid = joined(self._bids)
        offers = Offers.steps(self._ids, self._owners, self._commodities, bid.volume.round(6), bid.price.round(6) + 0.0)
        firm = np.concatenate([np.zeros(0, bool), *self._firm])
        return replace(offers, mandatory=firm, range_low=firm * offers.range_high) if firm.any() else offers


class OrderBook:
    """`true_prices` has the recorded price of each offer that a strategy priced anew."""

    def __init__(self, market: Market, stage: Stage, number: int, max_price: float) -> None:
        self._market, self._stage, self._tag, self._max_price = market, stage, f"r{number}", max_price
        self._steps = Steps(self._tag)
        self._proposals: list[Proposal] = []
        self._groups: list[Group] = []
        self._firm_demand: dict[tuple[str, ...], Floats] = {}
        self.true_prices: dict[str, float] = {}

    def add_recorded(self, proposal: Proposal) -> None:
        self._proposals.append(proposal if self._stage.takes_conditions else without_conditions(proposal))

    def add(self, call: Call, answer: object, needed: Floats) -> None:
        """Raises `InputError`, and changes nothing, if the answer is not sound.

        `needed` is the demand that the agent cannot cover itself, which an asymmetric pool serves at any price.
        """
        if isinstance(answer, Bid):
            self._add_bid(call, self._sound(answer, len(call.commodities)), needed)
        elif isinstance(answer, Proposal):
            self._add_proposal(call, answer)
        else:
            raise InputError(f"it answered with {type(answer).__name__}, not with a Bid or a Proposal.")

    def _sound(self, bid: Bid, periods: int) -> Bid:
        """A copy without residues, and with prices within the market's limit."""
        try:
            period, volume, price = (np.array(each, float) for each in (bid.period, bid.volume, bid.price))
        except (TypeError, ValueError) as error:
            raise InputError(f"its bid holds something else than numbers: {error}.") from error
        if period.ndim != 1 or not period.shape == volume.shape == price.shape:
            raise InputError("the period, volume and price of its bid must be columns of one length.")
        size = np.abs(volume)
        if not (size <= LARGEST).all() or not np.isfinite(price).all():
            raise InputError(f"its bid has a volume above {LARGEST:g}, or a figure that is not a number.")
        if not ((period >= 0) & (period < periods) & (period == period.round())).all():
            raise InputError(f"the periods of its bid must be whole numbers from 0 to {periods - 1}.")
        real, limit = size >= RESIDUE, self._max_price
        columns = period[real].astype(np.int64), volume[real], np.minimum(np.maximum(price[real], -limit), limit)
        return Bid(*columns, bid.conditions, bid.cost)

    def _add_bid(self, call: Call, bid: Bid, needed: Floats) -> None:
        grouped = self._stage.takes_conditions and bool(bid.conditions or bid.cost) and len(bid.period) > 0
        firm = _firm(bid, needed) if self._stage.asymmetric and not grouped else None
        if grouped:
            trial = Steps(self._tag)
            group = self._group(call, bid, trial.add(call.agent, call.commodities, bid))
            self._check(Proposal(trial.offers(), [group]))
        ids = self._steps.add(call.agent, call.commodities, bid, firm)
        if grouped:
            self._groups.append(self._group(call, bid, ids))
        if firm is not None:
            demand = np.bincount(bid.period, -bid.volume * firm, len(call.commodities))
            self._firm_demand[call.commodities] = self._firm_demand.get(call.commodities, 0.0) + demand.astype(float)

    def _group(self, call: Call, bid: Bid, ids: Sequence[str]) -> Group:
        return Group(f"{call.agent}.{self._tag}", call.agent, tuple(map(Member, ids)), bid.conditions, bid.cost)

    def _add_proposal(self, call: Call, proposal: Proposal) -> None:
        """What a recorded unit did, the agent that takes it over may do too."""
        recorded = call.truth.offers if isinstance(call.truth, Proposal) else Offers.of()
        offers = proposal.offers
        if foreign := {*offers.owner_names, *(g.owner for g in proposal.groups)} - {call.agent, *recorded.owner_names}:
            raise InputError(f"it offers in the name of {min(foreign)}, but is {call.agent}.")
        if others := set(offers.commodity_names) - {*call.commodities, *recorded.commodity_names}:
            raise InputError(f"it offers {min(others)}, which is not among the commodities of the call.")
        if offers.mandatory.any() and not recorded.mandatory.any():
            raise InputError("it makes a mandatory offer, which could leave the market without a result.")
        if not all(each.virtual for each in proposal.commodities):
            raise InputError("it brings a commodity that is not virtual.")

        def rename(name: str) -> str:
            return f"{call.agent}.{self._tag}-{local_name(name)}"

        renamed = renamed_proposal(proposal, rename)
        self._check(renamed := renamed if self._stage.takes_conditions else without_conditions(renamed))
        self._proposals.append(renamed)
        self.true_prices.update(zip(map(rename, recorded.ids), recorded.price.tolist(), strict=True))

    def _check(self, proposal: Proposal) -> None:
        clearing.check(with_proposals(self._market, [proposal]), self._stage.rule)

    def market(self) -> Market:
        """Firm demand that sellers cannot meet goes to the seller of last resort, at the price limit."""
        for commodities, demand in self._firm_demand.items():
            period = np.flatnonzero(demand)
            self._steps.add(
                LAST_RESORT, commodities, Bid(period, demand[period] + 1, np.full(len(period), self._max_price))
            )
        return with_proposals(self._market, [*self._proposals, Proposal(self._steps.offers(), self._groups)])


def with_proposals(market: Market, proposals: Sequence[Proposal]) -> Market:
    return market.replace(
        offers=Offers.joined(each.offers for each in proposals),
        groups=[group for each in proposals for group in each.groups],
        commodities=[*market.commodities, *(commodity for each in proposals for commodity in each.commodities)],
    )


def _firm(bid: Bid, needed: Floats) -> Flags:
    """In each period, the dearest purchases that together stay within what is needed."""
    left, firm = needed.tolist(), np.zeros(len(bid.period), bool)
    for step in np.argsort(-bid.price, kind="stable").tolist():
        period, volume = bid.period[step], bid.volume[step]
        if volume < 0:
            left[period] += volume
            firm[step] = left[period] > -RESIDUE
    return firm
