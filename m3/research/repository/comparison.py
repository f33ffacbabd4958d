"""The results of each market and rule, side by side."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

from m3.formats.files import PathLike
from m3.formats.output import replacing
from m3.research.repository.entries import StoredMarket, StoredResult
from m3.research.repository.store import Repository, labelled

_OPTIMAL_GAP = 1e-6
_NOISE = 1e-11  # what the order of a sum can change


@dataclass(frozen=True)
class Standing:
    """One result beside the `best` welfare known for its market, rule and network. `label` names the market.

    Verification proves that a result is valid, not that it is optimal. So a status and a bound are their author's
    word, which is `refuted` if another result does better than it allows.
    """

    label: str
    market: StoredMarket
    result: StoredResult
    best: float | None

    @property
    def contest(self) -> str:
        """The rule, and the network if it was cleared on one."""
        network = self.result.network
        return f"{self.result.rule} on {network.rpartition('}')[2]}" if network else self.result.rule

    @property
    def behind(self) -> float | None:
        """The welfare by which it falls short of the best known."""
        if self.best is None or self.result.welfare is None:
            return None
        return _excess(self.best, self.result.welfare)

    @property
    def gap(self) -> float | None:
        """From its welfare to its own bound, as a share of its welfare."""
        welfare, bound = self.result.welfare, self.result.bound
        if welfare is None or bound is None or (not welfare and bound):
            return None
        return _excess(bound, welfare) / abs(welfare or 1)

    @property
    def refuted(self) -> bool:
        if self.best is None or self.result.welfare is None:
            return self.best is not None
        limits = [] if self.result.bound is None else [self.result.bound]
        limits += [self.result.welfare] * (self.result.status == "optimal")
        return any(self.best - limit > _OPTIMAL_GAP * max(abs(self.best), 1) for limit in limits)


def _excess(high: float, low: float) -> float:
    return high - low if high - low > _NOISE * max(abs(high), 1) else 0.0


def compare(repository: Repository, markets: Iterable[str] = (), rules: Iterable[str] = ()) -> list[Standing]:
    """By market and rule, the greatest welfare first and then the quickest. No names means all."""
    wanted = {rules} if isinstance(rules, str) else set(rules)
    standings = []
    for label, market in labelled(repository.markets(markets)).items():
        contests = defaultdict(list)
        for result in repository.results(market):
            if not wanted or result.rule in wanted:
                contests[result.rule, result.network or ""].append(result)
        for _, results in sorted(contests.items()):
            best = max((each.welfare for each in results if each.welfare is not None), default=None)
            standings += sorted((Standing(label, market, each, best) for each in results), key=_rank)
    return standings


def _rank(standing: Standing) -> tuple[object, ...]:
    seconds = standing.result.seconds
    return standing.behind is None, standing.behind, seconds is None, seconds, standing.result.by or ""


def write_page(standings: Sequence[Standing], path: PathLike) -> None:
    """One HTML file that needs no network and runs no script."""
    from m3.formats.html.pages import render

    markets = [list(own) for _, own in groupby(standings, lambda each: each.label)]
    with replacing(path) as file:
        file.write(render(__package__, "comparison.html", markets=markets))
