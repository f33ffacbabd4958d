"""Lets Spyne 2.14 be imported on Python 3.12 and later, whose importer no longer calls its copy of six."""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_SIX = "spyne.util.six"


class _MovesFinder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        importer = getattr(sys.modules.get(_SIX), "_importer", None)
        if importer is None or name not in importer.known_modules:
            return None
        return ModuleSpec(name, self, is_package=importer.is_package(name))

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module: ModuleType = sys.modules[_SIX]._importer.load_module(spec.name)
        return module

    def exec_module(self, module: ModuleType) -> None:
        """six has made the module whole."""


if sys.version_info >= (3, 12):
    sys.meta_path.append(_MovesFinder())
