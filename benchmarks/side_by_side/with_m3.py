"""One measurement of m3."""

import pickle
import warnings
from pathlib import Path
from typing import Any

from probe import Figures, peak_megabytes, serve, timed

import m3
from m3.research.jobs import load_engine


def measure(market: str, imported: Any = None, verify: bool = False, write: bool = False, **options: Any) -> Figures:
    """`market` is a pickle or XML. If it is `imported` (format, folder and options), the XML is made first."""
    figures: Figures = {}
    if imported:
        with timed(figures, "import"):
            m3.write(m3.import_market(imported[0], imported[1], **imported[2]), market)
    if market.endswith(".xml"):
        with timed(figures, "read"):
            read = m3.read(market)
        pickled = pickle.dumps(read)
        del read
    else:
        pickled = Path(market).read_bytes()
    fresh = pickle.loads(pickled)  # it has no cached look-ups, and has not been validated
    del pickled
    try:
        with timed(figures, "clear"):
            result = m3.clear(fresh, **options)
    except m3.SolverError:
        return figures | {"status": "no result"}
    figures |= {"status": result.status, "welfare": result.welfare, "bound": result.bound}
    if verify:
        with timed(figures, "verify"):
            figures["verified"] = m3.verify(fresh, result).ok
    if write:
        with timed(figures, "write"):
            m3.write(result, "result.xml")
    figures["peak"] = peak_megabytes()
    figures["prices"] = {name: (each.price, each.range) for name, each in result.commodities.items()}
    return figures


if __name__ == "__main__":
    warnings.simplefilter("ignore", m3.M3Warning)
    load_engine()
    serve(measure)
