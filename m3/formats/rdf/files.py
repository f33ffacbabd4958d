"""Markets and results in RDF files."""

import os
from collections.abc import Sequence
from pathlib import Path

from m3.formats.output import replacing
from m3.formats.rdf.market_reader import market_of, open_book
from m3.formats.rdf.market_writer import market_statements
from m3.formats.rdf.result_reader import PlayerResult, player_results, result_of
from m3.formats.rdf.result_writer import result_statements
from m3.formats.rdf.syntax import SYNTAX_OF_SUFFIX, read_document
from m3.model import Market, Result

PathLike = str | os.PathLike[str]


def read_market(paths: Sequence[PathLike], session: str | None = None, unit: str | None = None) -> Market:
    """The files together are one graph."""
    return market_of(open_book([read_document(Path(path)) for path in dict.fromkeys(paths)], session, unit))


def read_result(path: PathLike) -> Result:
    """A result that `m3.write` wrote."""
    return result_of([read_document(Path(path))])


def read_player_results(path: PathLike) -> list[PlayerResult]:
    """What an EMR message tells each player, whoever wrote it."""
    return player_results([read_document(Path(path))])


def write_rdf(value: Market | Result, path: PathLike, market: Market | None = None) -> None:
    """The suffix picks the syntax. With its `market`, a result is told player by player and period by period."""
    statements = market_statements(value) if isinstance(value, Market) else result_statements(value, market)
    data = statements.serialised(SYNTAX_OF_SUFFIX[Path(path).suffix.lower()])
    with replacing(path) as file:
        file.write(data)
