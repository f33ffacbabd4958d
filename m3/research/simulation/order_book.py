"""A round's offers: the market operator checks each proposal, and leaves out one that is not sound."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from m3 import clearing
from m3.errors import InputError
from m3.model import Condition, Group, Market, Member, Offers
from m3.model.frozen import Floats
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
        self._firm: list[bool] = []

    def add(self, owner: str, commodities: Sequence[str], bid: Bid, *, firm: bool = False) -> list[str]:
        """Gives the offers' ids. The steps of a `firm` bid are mandatory."""
        stem, first = f"{owner}.{self._tag}.", len(self._ids) + 1
        ids = [f"{stem}{number}" for number in range(first, first + len(bid.period))]
        self._ids += ids
        self._owners += [owner] * len(ids)
        self._commodities += [commodities[period] for period in bid.period.tolist()]
        self._bids.append(bid)
        self._firm.append(firm)
        return ids

    def offers(self) -> Offers:
        bid = joined(self._bids)
        offers = Offers.steps(self._ids, self._owners, self._commodities, bid.volume.round(6), bid.price.round(6) + 0.0)
        firm = np.repeat(np.array(self._firm, bool), [len(each.period) for each in self._bids])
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

    def add(self, call: Call, answer: object, firm: Bid, buyer: bool) -> None:
        """Raises `InputError`, and changes nothing, if the answer is not sound.

        `firm` is the demand that an asymmetric pool serves at any price. There a `buyer` makes no priced purchases:
        those that it names are firm if it has no demand of its own, and are otherwise covered already.
        """
        if isinstance(answer, Bid):
            bid = self._sound(answer, call)
            if self._stage.asymmetric and buyer:
                firm = firm if len(firm.period) else bid.only(bid.volume < 0)
                bid = bid.only(bid.volume > 0)
            self._add_bid(call, bid)
        elif isinstance(answer, Proposal):
            self._add_proposal(call, answer)
        else:
            raise InputError(f"it answered with {type(answer).__name__}, not with a Bid or a Proposal.")
        if len(firm.period):
            self._steps.add(call.agent, call.commodities, firm := self._sound(firm, call), firm=True)
            demand = np.bincount(firm.period, -firm.volume, len(call.commodities)).astype(float)
            self._firm_demand[call.commodities] = self._firm_demand.get(call.commodities, 0.0) + demand

    def _sound(self, bid: Bid, call: Call) -> Bid:
        """A copy without residues, and with prices within the market's limit."""
        try:
            period, volume, price = (np.array(each, float) for each in (bid.period, bid.volume, bid.price))
        except (TypeError, ValueError) as error:
            raise InputError(f"its bid holds something else than numbers: {error}.") from error
        if period.ndim != 1 or not period.shape == volume.shape == price.shape:
            raise InputError("the period, volume and price of its bid must be columns of one length.")
        size, periods = np.abs(volume), len(call.commodities)
        if not (size <= LARGEST).all() or not np.isfinite(price).all():
            raise InputError(f"its bid has a volume above {LARGEST:g}, or a figure that is not a number.")
        if not ((period >= 0) & (period < periods) & (period == period.round())).all():
            raise InputError(f"the periods of its bid must be whole numbers from 0 to {periods - 1}.")
        if not all(call.commodities) and not all(call.commodities[int(each)] for each in period):
            raise InputError("it bids for a period in which its zone has no commodity.")
        real, limit = size >= RESIDUE, self._max_price
        columns = period[real].astype(np.int64), volume[real], np.minimum(np.maximum(price[real], -limit), limit)
        return Bid(*columns, bid.conditions, bid.cost)

    def _add_bid(self, call: Call, bid: Bid) -> None:
        grouped = self._stage.takes_conditions and bool(bid.conditions or bid.cost) and len(bid.period) > 0
        if grouped:
            trial = Steps(self._tag)
            group = self._group(call, bid, trial.add(call.agent, call.commodities, bid))
            self._check(Proposal(trial.offers(), [group]))
        ids = self._steps.add(call.agent, call.commodities, bid)
        if grouped:
            self._groups.append(self._group(call, bid, ids))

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
        for condition in (each for group in proposal.groups for each in group.conditions):
            if not isinstance(condition, Condition):
                raise InputError(f"{condition!r} is no condition of m3.model.")
        clearing.check(with_proposals(self._market, [proposal]), self._stage.rule)

    def cover_programmes(self, commodities: Sequence[str]) -> None:
        """An agent that is left out cannot trade back what the borders do not carry. The last resort then does."""
        if self._market.programmes and self._market.index.arcs:
            size = sum(abs(each.volume) for each in self._market.programmes)
            self._steps.add(LAST_RESORT, commodities, last_resort(np.full(len(commodities), size), self._max_price))

    def market(self) -> Market:
        """Firm demand that sellers cannot meet goes to the seller of last resort, at the price limit."""
        for commodities, demand in self._firm_demand.items():
            period = np.flatnonzero(demand)
            self._steps.add(
                LAST_RESORT, commodities, Bid(period, demand[period] + 1, np.full(len(period), self._max_price))
            )
        return with_proposals(self._market, [*self._proposals, Proposal(self._steps.offers(), self._groups)])


def last_resort(size: Floats, price: float) -> Bid:
    """Shedding at this price, and spilling at its negative."""
    volume = np.ceil(np.concatenate([size, size])) * np.repeat([1, -1], len(size))
    return Bid(np.tile(np.arange(len(size)), 2), volume, np.sign(volume) * price)


def with_proposals(market: Market, proposals: Sequence[Proposal]) -> Market:
    return market.replace(
        offers=Offers.joined(each.offers for each in proposals),
        groups=[group for each in proposals for group in each.groups],
        commodities=[*market.commodities, *(commodity for each in proposals for commodity in each.commodities)],
    )
