"""Putting the terms together into one `Program`, and reading a solution back as volumes."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from m3.clearing.formulation.balances import Balances
from m3.clearing.formulation.builder import NO_UNIT, Builder, Name
from m3.clearing.formulation.flows import Flows
from m3.clearing.formulation.groups import GroupRows
from m3.clearing.formulation.ranges import add_volume
from m3.clearing.formulation.steps import Steps
from m3.clearing.formulation.zones import Zones
from m3.clearing.refusals import Refusals
from m3.clearing.rounding import tidy
from m3.clearing.solving.program import Program, sums
from m3.model import Market
from m3.model.frozen import Floats, Ints


class Formulation:
    """Maximise welfare = Σ buyers' price × volume − Σ sellers' price × volume − Σ groupingCost × on.

    The columns that the builder wrote come first, then one for each level of steps (without `merge`, for each step).
    Their order depends on identifiers and prices, never on the order of the offers. The program counts volume in
    `volume_unit`s and prices in `price_unit`s, which are 1 unless the market's own are extreme.
    """

    def __init__(self, market: Market, network: str | None = None, *, merge: bool = True, rescale: bool = True) -> None:
        self.market, self.network, self._merge = market, network, merge
        withdrawn = market.offers.withdrawn
        self.offers = offers = market.offers.take(~withdrawn) if withdrawn.any() else market.offers
        self._builder = builder = Builder()
        refusals = Refusals()
        for commodity in market.commodities:
            if commodity.grouping_cost:
                message = f"virtual commodity {commodity.id} has a groupingCost. Put the cost on its GroupingOffer."
                refusals.add(commodity.id, message)
        zones = Zones(market, network, refusals)
        refusals.raise_any()
        self.balances = Balances(market, zones, builder, refusals)
        flows = Flows(market, zones, self.balances, builder)
        self.balance_count = len(builder.rows)
        flows.add()
        self.flows = flows.columns

        commodity_rows = np.array([self.balances.row_of[name] for name in offers.commodity_names], np.int64)
        self.share_row: Ints = commodity_rows[offers.share_commodity]
        self.groups: list[GroupRows] = []
        self.group_of = np.full(len(offers), -1)
        for builder.unit, group in enumerate(sorted(market.groups, key=lambda each: each.id)):
            self.groups.append(GroupRows(group, market, offers, builder, refusals))
            self.group_of[self.groups[-1].members] = builder.unit
        self.steps = Steps(offers, self.share_row, self.group_of >= 0)
        others = np.flatnonzero(~self.steps.is_step & (self.group_of < 0)).tolist()
        self.lone_offers = sorted(others, key=offers.ids.__getitem__)
        for builder.unit, offer in enumerate(self.lone_offers, len(self.groups)):
            add_volume(builder, offers, offer)
        refusals.raise_any()

        self.volume_unit, self.price_unit = _units(offers.range_high, offers.price) if rescale else (1.0, 1.0)
        self.written = len(builder.columns)
        self.column_unit = np.array(builder.column_units, np.int64)
        self.program = self._scaled(self._with_steps(self._written_program()))

    @cached_property
    def _volume_matrix(self) -> csr_array:
        return self._builder.volumes.matrix(len(self.offers), self.written)

    @cached_property
    def volume_terms(self) -> csr_array:
        """Offers × written columns: the volume of each offer that is no step, from the program's own `x`."""
        terms = self._volume_matrix.copy()
        terms.data *= np.where(self.program.binary[terms.indices], 1, self.volume_unit)
        return terms

    @cached_property
    def deliveries(self) -> csr_array:
        """Offers × balances: the share factors."""
        offers = self.offers
        return csr_array((offers.share_factor, self.share_row, offers.share_start), (len(offers), self.balance_count))

    @cached_property
    def gains(self) -> Floats:
        """What a unit of each offer's volume adds to welfare."""
        return -self.offers.sign * self.offers.price

    def _written_program(self) -> Program:
        builder, offers = self._builder, self.offers
        gain, lower, upper, binary, effort = np.array(builder.columns, np.float64).reshape(-1, 5).T
        row_lower, row_upper = np.array(builder.rows, np.float64).reshape(-1, 2).T
        matrix = builder.on_columns.matrix(len(builder.rows), self.written)
        supply = np.zeros(self.written)
        if self._volume_matrix.nnz:
            volumes = self._volume_matrix
            delivered = (volumes.T @ self.deliveries).T.tocsr()
            delivered.resize(matrix.shape)
            matrix = matrix + delivered + builder.on_volumes.matrix(len(builder.rows), len(offers)) @ volumes
            gain = gain + volumes.T @ self.gains
            supply = volumes.T @ sums(offers.share_offer, np.maximum(offers.share_factor, 0), len(offers))
        matrix.eliminate_zeros()
        matrix.sort_indices()
        entries = matrix.tocoo()
        return Program(
            gain=gain,
            lower=lower,
            upper=upper,
            binary=binary > 0,
            ties=np.stack([supply, -effort]),
            row=entries.row.astype(np.int64),
            column=entries.col.astype(np.int64),
            value=entries.data,
            row_lower=row_lower,
            row_upper=row_upper,
            balances=self.balance_count,
        )

    def _with_steps(self, program: Program) -> Program:
        steps = self.steps
        level, size = (slice(None), steps.total) if self._merge else (steps.level, steps.size)
        direction = np.where(steps.sells[level], 1.0, -1.0)
        program = program.with_columns(steps.row[level], direction, -direction * steps.price[level], size)
        program.ties[0, self.written :] = direction > 0
        least = steps.least_delivery(program.height)
        forced = np.flatnonzero(steps.low)
        return program.replace(
            row_lower=program.row_lower - least,
            row_upper=program.row_upper - least,
            offset=float(np.sort(self.gains[steps.offer[forced]] * steps.low[forced]).sum()),
        )

    def _scaled(self, program: Program) -> Program:
        if self.volume_unit == self.price_unit == 1:
            return program
        column_unit = np.where(program.binary, 1, self.volume_unit)
        counts_switches = program.by_row(~program.binary[program.column]) == 0
        counts_switches[: program.balances] = False
        row_unit = np.where(counts_switches, 1, self.volume_unit)
        return program.replace(
            gain=program.gain * column_unit / self.money_unit,
            lower=program.lower / column_unit,
            upper=program.upper / column_unit,
            value=program.value * column_unit[program.column] / row_unit[program.row],
            row_lower=program.row_lower / row_unit,
            row_upper=program.row_upper / row_unit,
            offset=program.offset / self.money_unit,
        )

    @property
    def money_unit(self) -> float:
        return self.volume_unit * self.price_unit

    def volumes(self, x: Floats) -> Floats:
        """Each offer's volume."""
        volume, steps = self.volume_terms @ x[: self.written], self.steps
        traded = x[self.written :] if self._merge else sums(steps.level, x[self.written :], len(steps.total))
        # low + (high − low) may miss high by its last digit.
        offers = self.offers
        if self.written and volume.any():
            ranged = offers.range_offer
            at_end = np.abs(volume[ranged] - offers.range_high) <= 1e-15 * offers.range_high
            volume[ranged[at_end]] = offers.range_high[at_end]
        volume[steps.offer] = steps.volumes(traded * self.volume_unit)
        partial = np.flatnonzero((volume > 0) & (volume < offers.largest))
        volume[partial] = tidy(volume[partial], 1e-11 * min(self.volume_unit, 1))
        return volume

    @cached_property
    def _governed(self) -> tuple[Ints, csr_array]:
        governed = self._builder.governed.matrix(self.written, len(self.offers))
        switches = np.union1d(np.flatnonzero(np.diff(governed.indptr)), [group.on for group in self.groups])
        switches = switches.astype(np.int64)
        return switches, governed[switches] @ self._volume_matrix

    def without_idle(self, x: Floats) -> Floats:
        """The same volumes, with every group and every range that trades nothing switched off."""
        if not len(self.program.binaries):
            return x
        switches, governed = self._governed
        x = x.copy()
        x[switches[governed @ x[: self.written] <= 0]] = 0
        is_on = np.array([x[group.on] for group in self.groups])
        members = np.flatnonzero((self.column_unit != NO_UNIT) & (self.column_unit < len(self.groups)))
        x[members] *= is_on[self.column_unit[members]]
        return x

    def names(self) -> tuple[list[Name], list[Name]]:
        """What each column and each row stands for. A level is named after its first offer."""
        steps = self.steps
        offers = steps.offer[steps.first] if self._merge else steps.offer
        stepped: list[Name] = [("traded", self.offers.ids[offer]) for offer in offers.tolist()]
        return self._builder.column_names + stepped, self._builder.row_names


def _units(volumes: Floats, prices: Floats) -> tuple[float, float]:
    """Powers of two, which change no digit, that bring extreme figures to where the solver's tolerances suit them."""
    volumes, prices = volumes[volumes > 0], np.abs(prices[prices != 0])
    volume_unit = price_unit = 1.0
    if len(volumes) and volumes.min() < 1e-2:
        volume_unit = 2.0 ** min(round(np.log2(max(volumes.min() * 10, volumes.max() / 1e6))), 0)
    elif len(volumes) and volumes.min() > 1e4:
        volume_unit = 2.0 ** round(np.log2(volumes.min()))
    if len(prices) and (prices.max() < 1 or prices.min() > 1e5):
        price_unit = 2.0 ** round(np.log2((prices.max() if prices.max() < 1 else prices.min()) / 100))
    return volume_unit, price_unit
