"""An entry is a folder with an XML file and an `about.json`. It appears whole, by one rename, and never changes."""

import json
import os
import secrets
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

from m3.errors import InputError, Problem
from m3.formats.output import replacing
from m3.formats.text import read_text

ABOUT = "about.json"
DRAFTS = ".incoming"
_ABANDONED_AFTER = 24 * 3600


@dataclass(frozen=True, kw_only=True)
class StoredMarket:
    """`hash` is that of its meaning. `id` is the market's own, as `{namespace}local`."""

    hash: str
    name: str
    id: str | None = None
    source: str | None = None
    licence: str | None = None
    offers: int
    groups: int
    commodities: int
    periods: int


@dataclass(frozen=True, kw_only=True)
class StoredResult:
    """`market` is its market's hash. `settings` says how m3 made it, and is `None` for a result that was handed in."""

    hash: str
    market: str
    rule: str
    network: str | None = None
    status: str
    welfare: float | None = None
    bound: float | None = None
    by: str | None = None
    solver: str | None = None
    seconds: float | None = None
    settings: dict | None = None


Entry = TypeVar("Entry", StoredMarket, StoredResult)


def read_json(path: Path) -> dict[str, Any]:
    """People may correct these files, in any editor."""
    try:
        content = json.loads(read_text(path), parse_constant=str)
    except (ValueError, RecursionError) as error:
        message = f"is not JSON: {getattr(error, 'msg', error)}."
        raise InputError(Problem(message, file=str(path), line=getattr(error, "lineno", None))) from None
    if not isinstance(content, dict):
        raise InputError(Problem("must hold one JSON object.", file=str(path)))
    return content


def write_json(content: dict[str, Any], path: Path) -> None:
    with replacing(path) as file:
        file.write(json.dumps(content, indent=2, ensure_ascii=False).encode(errors="replace") + b"\n")


def load(kind: type[Entry], folder: Path, **known: str) -> Entry:
    about = read_json(folder / ABOUT) | known | {"hash": folder.name}
    values = {}
    for field in fields(kind):
        value = about.get(field.name, field.default)
        expected: Any = field.type
        if type(value) is int and isinstance(0.0, expected) and abs(value) < 1e300:
            value = float(value)
        if not isinstance(value, expected):
            fault = "is missing" if value is MISSING else "is of the wrong type"
            raise InputError(Problem(f"{field.name} {fault}.", file=str(folder / ABOUT)))
        values[field.name] = value
    return kind(**values)


def below(folder: Path) -> list[Path]:
    """Git can leave an empty folder behind, and a file manager its own files. Neither is an entry."""
    return sorted(each for each in folder.glob("[!.]*") if each.is_dir() and any(each.glob("[!.]*")))


def place(root: Path, folder: Path, entry: StoredMarket | StoredResult, write: Callable[[Path], object]) -> bool:
    """Whether the entry is new. Of several processes that place the same one, exactly one is told so."""
    if (folder / ABOUT).exists():
        return False
    _sweep(root / DRAFTS)
    draft = root / DRAFTS / secrets.token_hex(8)
    try:
        draft.mkdir(parents=True)
        (root / DRAFTS / ".gitignore").write_text("*\n")
        write(draft)
        write_json(
            {name: value for name, value in vars(entry).items() if name not in ("hash", "market")}, draft / ABOUT
        )
        _sync(draft)
        folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.rename(folder)
        except OSError:
            if (folder / ABOUT).exists():
                return False
            raise
        _sync(folder.parent)
        return True
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _sync(folder: Path) -> None:
    with suppress(OSError):  # not every system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _sweep(drafts: Path) -> None:
    """Remove what killed processes left. A younger draft may be another's work in hand."""
    for draft in drafts.glob("[!.]*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(draft)
