"""What `uniform` promises beyond supporting prices: nobody loses, and the income and cost conditions are met."""

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse

from m3.model import Group, Link, MaximumCost, MinimumIncome
from m3.verification.claim import Claim
from m3.verification.money import price_error
from m3.verification.prices import PriceLimits
from m3.verification.report import Findings, show, tolerance

NO_LOSS, INCOME = "no loss", "income and cost conditions"


class _Floor(NamedTuple):
    """The least income of some offers together. `words` takes the shortfall."""

    check: str
    ref: str
    offers: list[int]
    least: float
    words: str


def _group_floors(claim: Claim, group: Group, members: list[int]) -> Iterator[_Floor]:
    position, total = claim.offers.position, claim.volume[members].sum()
    yield _Floor(NO_LOSS, group.id, members, claim.asked[members].sum() + group.cost, "it loses {} at the prices")
    links = nx.DiGraph([(each.parent, each.child) for each in group.conditions if isinstance(each, Link)])
    for child in (name for name in links if links.in_degree(name)):
        family = [position[name] for name in sorted({child, *nx.descendants(links, child)}) if name in position]
        yield _Floor(
            NO_LOSS, child, family, claim.asked[family].sum(), "with its descendants it loses {} at the prices"
        )
    for each in group.conditions:
        if isinstance(each, MinimumIncome):
            yield _Floor(INCOME, group.id, members, each.fixed + each.per_unit * total, "its income is {} too low")
        elif isinstance(each, MaximumCost):
            yield _Floor(INCOME, group.id, members, -each.fixed - each.per_unit * total, "its cost is {} too high")


def check_floors(claim: Claim, findings: Findings) -> PriceLimits:
    """Gives the same promises as limits on the prices. Supporting prices leave no free offer at a loss anyway."""
    alone = np.flatnonzero(claim.active & ~claim.free & (claim.group_of < 0) & ~claim.offers.mandatory).tolist()
    floors = [_Floor(NO_LOSS, claim.offers.ids[at], [at], claim.asked[at], "it loses {} at the prices") for at in alone]
    for at in np.flatnonzero(claim.on).tolist():
        floors += _group_floors(claim, claim.market.groups[at], claim.members[at])
    pairs = np.array([(row, at) for row, floor in enumerate(floors) for at in floor.offers], np.int64).reshape(-1, 2)
    takes = sparse.csr_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(len(floors), len(claim.offers)))
    least = np.array([floor.least for floor in floors], float)
    shortfall = least - takes @ claim.income
    broken = np.flatnonzero(shortfall > tolerance(least) + takes @ price_error(claim)).tolist()
    for check in dict.fromkeys([NO_LOSS, *(floor.check for floor in floors)]):
        findings.begin(check)
        for at in (at for at in broken if floors[at].check == check):
            findings.fail(floors[at].ref, floors[at].words.format(show(shortfall[at])))
    volume = np.asarray(takes @ claim.volume)
    per_unit = 1 / np.where(volume > 0, volume, 1)
    delivered = takes @ sparse.diags_array(claim.volume) @ (claim.sells - claim.buys).T
    matrix = sparse.csr_array(sparse.diags_array(per_unit) @ delivered)
    matrix.data[np.abs(matrix.data) < 1e-9] = 0  # a purchase and a sale that cancel but for rounding
    return PriceLimits(matrix, least * per_unit)
