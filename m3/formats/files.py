"""Reading and writing markets and results by the name of the file."""

import os
from collections.abc import Callable
from inspect import signature
from pathlib import Path
from pkgutil import resolve_name

from m3.errors import InputError, Problem
from m3.formats.xml import reader
from m3.model import Market, Result

PathLike = str | os.PathLike[str]

RDF_SUFFIXES = (".ttl", ".rdf", ".jsonld")

# Suffix: the function `(value, path)` that writes it, imported when it is needed, and the types that it takes.
# One that has a parameter `market` is also given a result's market.
WRITERS: dict[str, tuple[str, tuple[type, ...]]] = {
    ".xml": ("m3.formats.xml.writer:write_xml", (Market, Result)),
    ".xml.gz": ("m3.formats.xml.writer:write_compressed_xml", (Market, Result)),
    **dict.fromkeys(RDF_SUFFIXES, ("m3.formats.rdf.files:write_rdf", (Market, Result))),
    ".json": ("m3.formats.result_json:write_json", (Result,)),
    ".csv": ("m3.formats.result_tables:write_csv", (Result,)),
    ".html": ("m3.formats.html.report:write_report", (Result,)),
    **dict.fromkeys((".lp", ".mps"), ("m3.formats.model_file:write_model", (Market,))),
}


def read(*paths: PathLike) -> Market:
    """One validated market from M³ XML files, plain or gzipped. A result among them contributes its programmes.

    Raises `InputError` with every fault, each with its file and line.
    """
    if not paths:
        raise InputError("there is no file to read. Give at least one.")
    return reader.read_market(paths)


def read_result(path: PathLike) -> Result:
    """A result from an M³ XML file, plain or gzipped, or from an RDF file that `write` made."""
    if Path(path).suffix.lower() in RDF_SUFFIXES:
        return resolve_name("m3.formats.rdf.files:read_result")(path)
    return reader.read_result(path)


def write(value: Market | Result, path: PathLike, *, market: Market | None = None) -> None:
    """Write the whole file or none of it. The suffix picks the format: `.xml`, `.xml.gz`, or `.json` for a result.

    `.ttl`, `.rdf` and `.jsonld` are RDF, which tells a result player by player if it is given its `market`.
    A result also goes into `.csv` and, with its `market`, an `.html` report; a market's model into `.lp` or `.mps`.
    A market is not validated first, so that a part of one can be written.
    """
    if not isinstance(value, Market | Result):
        raise TypeError(f"write takes a Market or a Result and then a path, not {type(value).__name__} first")
    writer = writer_for(type(value), path)
    takes_market = isinstance(value, Result) and "market" in signature(writer).parameters
    writer(value, path, **({"market": market} if takes_market else {}))


def writer_for(kind: type, path: PathLike) -> Callable[..., None]:
    """What `write` would use. A command asks before long work, so that a wrong suffix fails at once."""
    name = Path(path).name.lower() if Path(path).suffix else ".xml"
    suffixes = [suffix for suffix, (_, kinds) in WRITERS.items() if issubclass(kind, kinds)]
    for suffix in sorted(suffixes, key=len, reverse=True):
        if name.endswith(suffix):
            return resolve_name(WRITERS[suffix][0])
    message = f"has a suffix in which a {kind.__name__.lower()} cannot be written. Use one of {', '.join(suffixes)}."
    raise InputError(Problem(message, file=os.fspath(path)))
