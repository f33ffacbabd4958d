"""Read, clear, verify and write M³ multi-commodity markets. The types are in `m3.model`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from m3.errors import InputError, M3Error, M3Warning, Problem, SolverError, UnsupportedError

if TYPE_CHECKING:
    from m3.clearing import clear
    from m3.formats.files import read, read_result, write
    from m3.formats.importers import import_market
    from m3.formats.result_tables import tables
    from m3.model import Market, Result
    from m3.research.batch import batch
    from m3.verification import verify

__version__ = "1.0.0"

__all__ = [
    "InputError",
    "M3Error",
    "M3Warning",
    "Market",
    "Problem",
    "Result",
    "SolverError",
    "UnsupportedError",
    "batch",
    "clear",
    "import_market",
    "read",
    "read_result",
    "tables",
    "verify",
    "write",
]

# Imported on first use, so that reading a file loads no solver and `m3 --help` not even NumPy.
_HOMES = {
    "read": "m3.formats.files",
    "read_result": "m3.formats.files",
    "write": "m3.formats.files",
    "tables": "m3.formats.result_tables",
    "clear": "m3.clearing",
    "Market": "m3.model",
    "Result": "m3.model",
    "import_market": "m3.formats.importers",
    "verify": "m3.verification",
    "batch": "m3.research.batch",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'm3' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
