"""Where a round is cleared."""

from pathlib import Path
from typing import NamedTuple, Protocol

import m3
from m3.model import Market, Result
from m3.research.simulation.scenario import Stage


class Cleared(NamedTuple):
    """The market as it was cleared, with any outside agents, and what became of those that were left out, by id."""

    market: Market
    result: Result
    incidents: tuple[tuple[str, str], ...] = ()


class Venue(Protocol):
    def open(self, market: Market, stage: Stage) -> None:
        """Call for proposals. The market has no offers yet."""

    def clear(self, market: Market, stage: Stage, following: Stage) -> Cleared:
        """Take the market's offers, close the round, and go on to the `following` stage."""


class InProcess:
    """With a folder to `keep` them in, each round's market and result are written there."""

    def __init__(self, time_limit: float | None, keep: Path | None) -> None:
        self._time_limit, self._keep = time_limit, keep

    def open(self, market: Market, stage: Stage) -> None:
        pass

    def clear(self, market: Market, stage: Stage, following: Stage) -> Cleared:
        result = m3.clear(market, stage.rule, time_limit=self._time_limit)
        if self._keep:
            folder, name = self._keep / stage.name, str(market.id).rpartition("_")[2]
            folder.mkdir(parents=True, exist_ok=True)
            m3.write(market, folder / f"{name}.xml")
            m3.write(result, folder / f"{name}.result.xml")
        return Cleared(market, result)
