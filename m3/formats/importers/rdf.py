"""Markets in GECAD's electricity market ontologies. The work is in `m3.formats.rdf`, which needs an extra."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from m3.formats.importers.base import Importer, Option, each_file

if TYPE_CHECKING:
    from m3.model import Market


def read(paths: Sequence[Path], session: str | int | None = None, unit: str | None = None) -> "Market":
    from m3.formats.rdf.files import read_market

    return read_market(paths, None if session is None else str(session), unit)


IMPORTER = Importer(
    read,
    each_file(".ttl", ".rdf", ".jsonld"),
    "A market in EMO, with the orders of Nord Pool, EPEX or MIBEL, as Turtle, RDF/XML or JSON-LD.\n\n"
    "The files together are one graph, such as a call for proposals and the proposals that answer it.",
    ("samples/nord-pool.ttl -o market.xml", "call.rdf proposals/*.rdf --session 2013-01-16 -o day.xml"),
    (
        Option("session", "The name, number or date of the session, if there are several.", "SESSION"),
        Option(
            "unit",
            "The unit of the market's volumes, and of each price or limit that names none."
            "  [default: that of all the powers, or else MWh]",
            choices=("Wh", "kWh", "MWh", "GWh"),
        ),
    ),
)
