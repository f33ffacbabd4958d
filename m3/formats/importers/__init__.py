"""Markets from other people's formats. A new format is one module with an `IMPORTER`, and one line in the table."""

import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from m3.errors import InputError, did_you_mean
from m3.formats.importers.base import Importer

if TYPE_CHECKING:
    from m3.model import Market

# Name: its module, which is imported on first use, and the line that `m3 import --help` shows.
IMPORTERS: dict[str, tuple[str, str]] = {
    "csv": ("m3.formats.importers.order_book", "An order book in CSV or xlsx"),
    "omie": ("m3.formats.importers.omie", "A day of the Iberian day-ahead auction"),
    "mp-orders": ("m3.formats.importers.mp_orders", "A day-ahead market with start-up costs (Madani and Van Vyve)"),
    "matpower": ("m3.formats.importers.matpower", "A transmission grid in MATPOWER's case format"),
    "rdf": ("m3.formats.importers.rdf", "A market in the ontologies EMO, Nord Pool, EPEX or MIBEL"),
    "cats": ("m3.formats.importers.cats", "A combinatorial auction in the format of CATS"),
}


def importer(format: str) -> Importer:
    if format not in IMPORTERS:
        known = ", ".join(IMPORTERS)
        raise InputError(f"There is no format {format!r}.{did_you_mean(format, IMPORTERS)} The formats are {known}.")
    found: Importer = import_module(IMPORTERS[format][0]).IMPORTER
    return found


def import_market(format: str, *paths: str | os.PathLike[str], **options: Any) -> "Market":
    """Read one market from files of another format, and validate it.

    The options are those of `m3 import FORMAT`, with `_` for `-`. Bad input raises `InputError`; what the market
    cannot hold exactly raises `UnsupportedError` or is named in an `M3Warning`.
    """
    from m3.model.validation import validate

    chosen = importer(format)
    given = chosen.checked(options)
    if not paths:
        raise InputError("Give at least one file to import.")
    market = chosen.read([Path(path) for path in paths], **given)
    validate(market)
    return market
