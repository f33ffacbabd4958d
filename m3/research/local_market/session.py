"""One session of a local market, read from its knowledge base."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from m3.clearing import clear
from m3.errors import SolverError, UnsupportedError, did_you_mean
from m3.formats.rdf.constraints import Constraint, read_constraints
from m3.formats.rdf.market_reader import market_with_sources, open_book, warn_of_doubts
from m3.formats.rdf.syntax import read_document
from m3.model import Market
from m3.research.local_market.config import Rule, read_config
from m3.research.local_market.knowledge import Check, Knowledge, in_kwh, per_kwh
from m3.research.local_market.outcome import Outcome, Run, Trade, rounded
from m3.research.local_market.pools import Pool, Step
from m3.research.local_market.procedure import SIDES, Procedure, totals
from m3.research.local_market.stores import open_store

PathLike = str | os.PathLike[str]

_BEYOND_A_POOL = ("m3:Offer", "m3:Group", "m3:Arc", "m3:Commodity", "m3:Programme", "mibel:ComplexConditions")


class Session:
    """The files together are the knowledge base. `session` picks one by name, number or date, if it has several."""

    def __init__(self, *paths: PathLike, config: PathLike | None = None, session: str | None = None) -> None:
        self._config = read_config(None if config is None else Path(config))
        self._book = book = open_book([read_document(Path(path)) for path in paths], session)
        self._orders, self._constraints = book.orders(), read_constraints(book)
        if not self._orders:
            book.graph.stop(None, "has no bid in its session.")
        self._refuse_what_no_pool_takes()
        warn_of_doubts(book)
        nodes = {book.names.of(node, "player"): node for node in book.graph.all("emo:Player")}
        arrived = dict.fromkeys(order.player for order in self._orders)
        self._position = {player: at for at, player in enumerate(arrived)}
        self._nodes = [nodes[player] for player in arrived]
        names = {player: book.layout.index.entities[player].name for player in arrived}
        shared = Counter([*names.values(), *arrived])
        self._names = [name if name and shared[name] == 1 else player for player, name in names.items()]

    def _refuse_what_no_pool_takes(self) -> None:
        graph, rules = self._book.graph, self._config.rules
        beyond = [*graph.all(*_BEYOND_A_POOL), *(order.node for order in self._orders if order.kind != "hourly")]
        beyond += [node for node, own in graph.facts.items() if own.keys() & {"m3:minimum", "m3:mandatory"}]
        for node in beyond:
            graph.fault(node, "has no meaning in a local market's pool. Use `m3 import rdf` and `m3 clear`.")
        for each in self._constraints:
            if (each.kind, scope := _scope(each)) not in rules:
                hint = did_you_mean(each.kind, (kind for kind, own in rules if own == scope))
                text = f"is a {scope} constraint of the class {each.kind}, for which the configuration has no template."
                graph.fault(each.node, text + hint)
        graph.check(UnsupportedError)

    def _pools(self, as_published: bool = False) -> dict[str, Pool]:
        book, steps = self._book, defaultdict(list)
        for order in self._orders:
            for each in order.fractions:
                step = Step(
                    self._position[order.player], order.side, in_kwh(book, each.volume), per_kwh(book, each.price)
                )
                steps[order.periods[0]].append(step)
        return {
            name: Pool(number, steps[name], as_published=as_published) for name, number in book.layout.numbers.items()
        }

    def _rule(self, constraint: Constraint) -> Rule:
        return self._config.rules[constraint.kind, _scope(constraint)]

    def _checks(self, pools: Mapping[str, Pool]) -> Iterator[Check]:
        """In a period: sellers, then buyers, each in merit order. Then, and in the session, by arrival and priority."""
        for at, each in enumerate(self._constraints):
            if (player := self._position.get(each.player)) is None:
                continue
            if not each.periods:
                yield Check(self._rule(each), each, player, (player, each.priority, at))
            for period, side in ((period, side) for period in each.periods for side in SIDES):
                if steps := pools[period].bids.get((player, side)):
                    merit = pools[period].bid_price[steps[0]] * (1 if side == "sell" else -1)
                    rank = (SIDES.index(side), merit, player, each.priority, at)
                    yield Check(self._rule(each), each, player, rank, period, side)

    def run(self, *, as_published: bool = False, report: Callable[[str], None] = lambda text: None) -> Outcome:
        """The paper's procedure. `as_published` lets a removed sale set the price, as in the paper's figures."""
        pools = self._pools(as_published)
        with open_store(self._config.store) as store:
            knowledge = Knowledge(store, self._book, self._nodes, list(self._checks(pools)))
            trace = Procedure(pools, knowledge, self._names).run(report)
        return self._outcome(list(pools.values()), trace)

    def _outcome(self, pools: Sequence[Pool], trace: Sequence[Run] = (), status: str | None = None) -> Outcome:
        figures = totals(pools, len(self._names))[[0, 1, 3, 4]].T
        players = {name: Trade(*map(rounded, row)) for name, row in zip(self._names, figures, strict=True) if row.any()}
        welfare, periods = rounded(sum(pool.welfare for pool in pools)), tuple(pool.outcome for pool in pools)
        return Outcome(periods, players, welfare, self._book.units.currency, tuple(trace), status)

    @cached_property
    def _translated(self) -> tuple[Market, Mapping[str, list[str]]]:
        for each in self._constraints:
            if not (rule := self._rule(each)).built_in:
                text = f"is a {each.kind} under the template {rule.file}, and a template of your own has no M³ form."
                self._book.graph.fault(each.node, text)
        self._book.graph.check(UnsupportedError)
        return market_with_sources(self._book)

    @property
    def market(self) -> Market:
        """The same session as an M³ market, for the rule `uniform`."""
        return self._translated[0]

    def clear(self, time_limit: float | None = None) -> Outcome:
        """The greatest welfare that meets every constraint, whatever their order and whoever came first."""
        (market, offers_of), book, pools = self._translated, self._book, self._pools()
        result = clear(market, "uniform", time_limit=time_limit)
        if result.status == "infeasible":
            raise SolverError("; ".join(map(str, result.conflicts)))
        traded: dict[str | None, list[float]] = defaultdict(list)
        for order in self._orders:
            traded[order.periods[0]] += [in_kwh(book, result.offers[name].volume) for name in offers_of[order.node]]
        prices = {each.period: each.price for each in result.commodities.values()}  # the areas have one price
        for name, pool in pools.items():
            pool.traded, price = np.array(traded[name], float), prices[name]
            pool.price = rounded(per_kwh(book, price)) if price is not None and pool.traded.any() else None
        return self._outcome(list(pools.values()), status=result.status)


def _scope(constraint: Constraint) -> str:
    return "period" if constraint.periods else "session"
