"""Optional dependencies, imported when a feature needs them."""

from importlib import import_module
from types import ModuleType

from m3.errors import InputError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """The module, or an error that says what to install. `purpose` begins its sentence, as in `Plotting`."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f'{purpose} needs {package}. Install it with: pip install "m3-market[{extra}]"') from error
