"""What the `uniform` rule promises, as linear conditions on the prices of a given allocation.

Each promise covers some offers, and reads: their revenue at the prices + Σ rate × volume + constant × on ≥ 0.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from m3.clearing.formulation.assembly import Formulation
from m3.clearing.formulation.builder import Entries
from m3.clearing.formulation.groups import GroupRows
from m3.clearing.pricing.region import Region
from m3.clearing.pricing.supporting import supporting_prices
from m3.clearing.solving.program import Piece, Program
from m3.model import Link, MaximumCost, MinimumIncome
from m3.model.frozen import Floats, Ints


class Promises:
    """`unit` is whose promise each is. `loss_of` gives a unit's promise of no loss, or −1 if it takes any price.

    `incomes` are the promises that stand for income and cost conditions, `families` those for linked children.
    """

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self._covered, self._rates, self._constants = Entries(), Entries(), Entries()
        self._units: list[int] = []
        for unit, rows in enumerate(formulation.groups):
            self._add(unit, rows.members, None, [(rows.on, -rows.group.cost)])
        for unit, offer in enumerate(formulation.lone_offers, len(formulation.groups)):
            if not formulation.offers.mandatory[offer]:
                self._add(unit, [offer], None)
        losses = len(self._units)
        self.loss_of = np.full(len(formulation.groups) + len(formulation.lone_offers), -1)
        self.loss_of[self._units] = np.arange(losses)
        for unit, rows in enumerate(formulation.groups):
            for condition in rows.group.conditions:
                if isinstance(condition, MinimumIncome | MaximumCost):
                    sign = -1 if isinstance(condition, MinimumIncome) else 1
                    self._add(unit, rows.members, sign * condition.per_unit, [(rows.on, sign * condition.fixed)])
        self.incomes = np.arange(losses, len(self._units))
        for unit, rows in enumerate(formulation.groups):
            for family in _families(rows):
                self._add(unit, family, None)

        self.families = np.arange(losses + len(self.incomes), len(self._units))
        self.unit = np.array(self._units, np.int64)
        count, offers, volumes = len(self.unit), len(formulation.offers), formulation.volume_terms
        covered = self._covered.matrix(count, offers)
        involved = np.unique(covered.indices)
        self.covers, self.volumes = covered[:, involved], volumes[involved]
        self.deliveries = formulation.deliveries[involved]
        # Promises × written columns: all that does not depend on the prices, in the program's price unit.
        own = self._rates.matrix(count, offers) @ volumes + self._constants.matrix(count, formulation.written)
        self.own_terms = csr_array(own / formulation.price_unit)

    def _add(
        self, unit: int, offers: list[int], rate: float | None, constant: list[tuple[int, float]] | None = None
    ) -> None:
        """With no `rate`, each offer counts at its own price, and the promise is that of no loss."""
        promise, gains = len(self._units), self.formulation.gains
        self._units.append(unit)
        self._covered.add(promise, [(offer, 1) for offer in offers])
        self._rates.add(promise, [(offer, gains[offer] if rate is None else rate) for offer in offers])
        self._constants.add(promise, constant or ())


class PartPromises:
    """The promises in the columns and balances of one part of the program."""

    def __init__(self, promises: Promises, part: Piece) -> None:
        self.all, self.program, self._columns = promises, part.program, part.columns
        self._balances = part.rows[: part.program.balances]
        self._volumes, self.own_terms = self._in_part(promises.volumes), self._in_part(promises.own_terms)
        self.members = promises.covers @ self._volumes
        # For each income condition, what it demands beyond the group's profit.
        self.asked = (
            self.own_terms[promises.incomes] - self.own_terms[promises.loss_of[promises.unit[promises.incomes]]]
        )
        self._deliveries = promises.deliveries[:, self._balances]
        # One entry for each promise, offer that it covers, and balance that the offer delivers to.
        pairs = promises.covers.tocoo()
        shares = self._deliveries[pairs.col].tocoo()
        self._promise, self._offer = pairs.row[shares.row], pairs.col[shares.row]
        self._balance, self._factor = shares.col, shares.data

    def _in_part(self, on_written: csr_array) -> csr_array:
        chosen = on_written[:, self._columns[self._columns < on_written.shape[1]]]
        return csr_array((chosen.data, chosen.indices, chosen.indptr), (on_written.shape[0], len(self._columns)))

    def without_idle(self, x: Floats) -> Floats:
        whole = np.zeros(self.all.formulation.program.width)
        whole[self._columns] = x
        return self.all.formulation.without_idle(whole)[self._columns]

    def sizes(self, x: Floats) -> Floats:
        return self.members @ x

    def at(self, x: Floats) -> tuple[csr_array, Floats]:
        """`matrix × prices ≥ floor`, per unit of each promise's volume. A promise that covers no volume is void."""
        size = self.sizes(x)
        scale = np.divide(1, size, out=np.zeros(len(size)), where=size > 0)
        weight = scale[self._promise] * (self._volumes @ x)[self._offer] * self._factor
        matrix = csr_array((weight, (self._promise, self._balance)), (len(size), len(self._balances)))
        return matrix, -scale * (self.own_terms @ x)

    def allowed_prices(self, x: Floats) -> Program:
        return supporting_prices(self.program, x).with_matrix(*self.at(x), np.inf)

    def can_be_kept(self, x: Floats) -> bool:
        return not Region(self.allowed_prices(x), self.program.balances).is_empty()

    def balances_of(self, promises: Ints) -> Ints:
        return np.unique(self._balance[np.isin(self._promise, promises)].astype(np.int64))

    def profits(self, prices: Floats) -> csr_array:
        """Promises × columns: by how much each is kept at these prices."""
        revenue = self._deliveries @ prices[: len(self._balances)]
        return csr_array(self.all.covers @ diags_array(revenue) @ self._volumes + self.own_terms)

    def margins(self, x: Floats, prices: Floats) -> Floats:
        """The same per unit of each promise's volume, in one allocation."""
        matrix, floor = self.at(x)
        return matrix @ prices[: len(self._balances)] - floor


def _families(rows: GroupRows) -> list[list[int]]:
    """Each linked child with its descendants."""
    pairs = [(each.parent, each.child) for each in rows.group.conditions if isinstance(each, Link)]
    if not pairs:
        return []
    import networkx as nx  # slow to load, and few markets have links

    links, position = nx.DiGraph(pairs), rows.offers.position
    return [
        [position[name] for name in sorted({child} | nx.descendants(links, child)) if name in position]
        for child in sorted({child for _, child in pairs})
    ]
