"""What must hold in a group, apart from the conditions on prices."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from math import inf, sqrt

from m3.model import Exclusive, Group, Link, Ramp, Together, TotalVolume
from m3.model.names import local_name
from m3.verification.claim import Claim
from m3.verification.limits import Limit, Limits, Terms
from m3.verification.report import Findings

CHECK = "group conditions"

Row = tuple[str, float | None, float | None, Terms]


def check_groups(claim: Claim, findings: Findings) -> None:
    """A group is on exactly if a member trades, and an exclusive one has few enough that do."""
    findings.begin(CHECK)
    trading = claim.by_group(claim.active).astype(int)
    findings.fail_where(claim.on & (trading == 0), claim.group_ids, lambda _: "it is on, but no member trades")
    findings.fail_where(~claim.on & (trading > 0), claim.group_ids, lambda _: "it is off, but a member trades")
    for group, count in zip(claim.market.groups, trading.tolist(), strict=True):
        for condition in group.conditions:
            if isinstance(condition, Exclusive) and count > condition.max_count:
                findings.fail(group.id, f"{count} members trade, but at most {condition.max_count} may")
        if group.system_constraint or (group.function and local_name(group.function) != "Sum"):
            findings.fail(group.id, "its groupingFunction or SystemConstraint has no meaning, so no result can keep it")


def add_group_limits(limits: Limits) -> None:
    """The linear conditions of the groups that are on."""
    claim, conditions = limits.claim, _Conditions(limits.claim)
    for group, members, on in zip(claim.market.groups, claim.members, claim.on, strict=True):
        for what, low, high, terms in conditions.rows(group, members) if on else ():
            limit = Limit(CHECK, group.id, what, -inf if low is None else low, inf if high is None else high)
            limits.add_row(limit, terms)


class _Conditions:
    def __init__(self, claim: Claim) -> None:
        self.claim, self.offers, self.index = claim, claim.offers, claim.market.index
        self.periods_below = cache(self.index.basic_periods_below)

    def rows(self, group: Group, members: list[int]) -> Iterator[Row]:
        position = self.offers.position
        for name in dict.fromkeys(member.commodity for member in group.members if member.commodity):
            named = [each for each in group.members if each.commodity == name and each.offer in position]
            virtual, terms = self.index.commodities[name], [(position[m.offer], m.coefficient) for m in named]
            yield f"the sum for {name}", virtual.min_balance, virtual.max_balance, terms
        sized = {self.offers.ids[at]: at for at in members if self.offers.largest[at] > 0}
        for condition in group.conditions:
            match condition:
                case Together():
                    for one, other in pairwise(sized):
                        yield f"the lead in ratio of {one} over {other}, in volume,", 0, 0, self._lead(one, other)
                case Link(parent, child) if child in sized and parent in sized:
                    yield (
                        f"the lead in ratio of {child} over its parent, in volume,",
                        None,
                        0,
                        self._lead(child, parent),
                    )
                case Link(parent, child) if child in sized:
                    yield f"the volume of {child}, whose parent cannot trade,", None, 0, [(sized[child], 1.0)]
                case TotalVolume(low, high):
                    yield "the members' total volume", low, high, [(at, 1.0) for at in members]
                case Ramp(up, down):
                    for (_, before), (period, after) in pairwise(self._deliveries(members)):
                        terms = [*after, *((at, -factor) for at, factor in before)]
                        yield f"the change of its delivery into {period}", None if down is None else -down, up, terms

    def _lead(self, one: str, other: str) -> Terms:
        """The difference of two ratios, scaled by the mean of the largest volumes to take a volume's tolerance."""
        first, second = self.offers.position[one], self.offers.position[other]
        scale = sqrt(self.offers.largest[second] / self.offers.largest[first])
        return [(first, scale), (second, -1 / scale)]

    def _deliveries(self, members: list[int]) -> list[tuple[str, list[tuple[int, float]]]]:
        """What the members deliver in each basic period, from their first to their last."""
        offers, delivered = self.offers, defaultdict(list)
        for at in members:
            for share in range(offers.share_start[at], offers.share_start[at + 1]):
                period = self.claim.commodities[self.claim.share_commodity[share]].period
                for basic in self.periods_below(period) if period else ():
                    delivered[basic].append((at, float(offers.share_factor[share])))
        periods = self.index.basic_periods
        used = [at for at, period in enumerate(periods) if period in delivered]
        return [(period, delivered[period]) for period in periods[used[0] : used[-1] + 1]] if used else []
