"""What the `uniform` rule promises, as linear conditions on the prices of a given allocation.

Each promise covers some offers, and reads: their revenue at the prices + Σ rate × volume + constant × on ≥ 0.
"""

import networkx as nx
import numpy as np
from scipy.sparse import csr_array, diags_array

from m3.clearing.formulation.assembly import Formulation
from m3.clearing.formulation.builder import Entries
from m3.clearing.formulation.groups import GroupRows
from m3.model import Link, MaximumCost, MinimumIncome
from m3.model.frozen import Floats


class Promises:
    """`unit` is whose promise each is. The first ones, one for each unit that may not lose, are `losses`."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation = formulation
        self._covered, self._rates, self._constants = Entries(), Entries(), Entries()
        self._units: list[int] = []
        for unit, rows in enumerate(formulation.groups):
            self._add(unit, rows.members, None, [(rows.on, -rows.group.cost)])
        for unit, offer in enumerate(formulation.lone_offers, len(formulation.groups)):
            if not formulation.offers.mandatory[offer]:
                self._add(unit, [offer], None)
        self.losses = len(self._units)
        for unit, rows in enumerate(formulation.groups):
            for condition in rows.group.conditions:
                if isinstance(condition, MinimumIncome | MaximumCost):
                    sign = -1 if isinstance(condition, MinimumIncome) else 1
                    self._add(unit, rows.members, sign * condition.per_unit, [(rows.on, sign * condition.fixed)])
        self.incomes = len(self._units)
        for unit, rows in enumerate(formulation.groups):
            for family in _families(rows):
                self._add(unit, family, None)

        self.unit = np.array(self._units, np.int64)
        count, offers, volumes = len(self.unit), len(formulation.offers), formulation.volume_terms
        covered = self._covered.matrix(count, offers)
        involved = np.unique(covered.indices)
        self._covers, self._volumes = covered[:, involved], volumes[involved]
        self._deliveries = formulation.deliveries[involved]
        # Promises × written columns: all that does not depend on the prices.
        self.own_terms: csr_array = self._rates.matrix(count, offers) @ volumes
        self.own_terms += self._constants.matrix(count, formulation.written)

    def _add(
        self, unit: int, offers: list[int], rate: float | None, constant: list[tuple[int, float]] | None = None
    ) -> None:
        """With no `rate`, each offer counts at its own price, and the promise is that of no loss."""
        promise, gains = len(self._units), self._formulation.gains
        self._units.append(unit)
        self._covered.add(promise, [(offer, 1) for offer in offers])
        self._rates.add(promise, [(offer, gains[offer] if rate is None else rate) for offer in offers])
        self._constants.add(promise, constant or ())

    def sizes(self, x: Floats) -> Floats:
        """The volume that each promise covers. Where it is zero, the promise is void."""
        return self._covers @ (self._volumes @ x[: self._formulation.written])

    def at(self, x: Floats) -> tuple[csr_array, Floats]:
        """`matrix × prices ≥ floor`, in the program's price unit and per unit of each promise's volume."""
        x = x[: self._formulation.written]
        volume = self._volumes @ x
        size = self._covers @ volume
        scale = np.divide(1, size, out=np.zeros(len(size)), where=size > 0)
        matrix = diags_array(scale) @ self._covers @ diags_array(volume) @ self._deliveries
        return csr_array(matrix), -scale * (self.own_terms @ x) / self._formulation.price_unit

    def shortfalls(self, x: Floats, prices: Floats) -> Floats:
        """By how much each promise is missed at these prices, per unit of its volume."""
        x = x[: self._formulation.written]
        volume = self._volumes @ x
        size = self._covers @ volume
        kept = self._covers @ (volume * (self._deliveries @ prices)) + self.own_terms @ x / self._formulation.price_unit
        return np.divide(-kept, size, out=np.zeros(len(size)), where=size > 0)


def _families(rows: GroupRows) -> list[list[int]]:
    """Each linked child with its descendants."""
    links = nx.DiGraph([(each.parent, each.child) for each in rows.group.conditions if isinstance(each, Link)])
    position = rows.offers.position
    return [
        [position[name] for name in sorted({child} | nx.descendants(links, child)) if name in position]
        for child in sorted(links)
        if links.in_degree(child)
    ]
