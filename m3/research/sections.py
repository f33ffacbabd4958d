"""Typed values out of a TOML or JSON file, with errors that name the key and, in TOML, its line."""

import datetime
import json
import math
import re
import tomllib
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from m3.errors import did_you_mean
from m3.formats.importers.base import Faults, quoted
from m3.formats.text import read_text

LARGEST = 1e9
KeyPath = tuple[str | int, ...]

_PART = r"""[\w-]+|"[^"]*"|'[^']*'"""
_DOTTED = rf"(?:{_PART})(?:\s*\.\s*(?:{_PART}))*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")


def read_toml(path: Path) -> "Section":
    text, faults = read_text(path), Faults(path)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause, _, place = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", place)
        line = int(found[1]) if found else text.rstrip().count("\n") + 1
        written = quoted(text.split("\n")[line - 1].strip())
        faults.stop(line, f"{written} is not TOML: {cause[:1].lower()}{cause[1:100]}.")
    return Section(faults, _lines_of_keys(text), (), content)


def read_json(path: Path) -> "Section":
    text, faults = read_text(path), Faults(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        faults.stop(getattr(error, "lineno", None), f"is not JSON, or is cut short: {getattr(error, 'msg', error)}.")
    if not isinstance(content, dict):
        faults.stop(None, "holds no JSON object.")
    return Section(faults, {}, (), content)


def _lines_of_keys(text: str) -> dict[KeyPath, int]:
    """tomllib keeps no positions. A key inside an inline table is found by the line of the key that holds it."""
    lines: dict[KeyPath, int] = {}
    counts = Counter[KeyPath]()
    table: KeyPath = ()
    for number, line in enumerate(text.split("\n"), 1):
        header, assignment = _HEADER.match(line), _ASSIGNMENT.match(line)
        if not header and not assignment:
            continue
        keys = [part.strip("\"'") for part in re.findall(_PART, header[2] if header else line[: line.index("=")])]
        path = () if header else table
        for position, key in enumerate(keys, 1):
            path = (*path, key)
            lines.setdefault(path, number)
            if header and header[1] == "[[" and position == len(keys):
                counts[path] += 1
            if counts[path]:
                path = (*path, counts[path] - 1)
                lines.setdefault(path, number)
        table = path if header else table
    return lines


class Section:
    """One table. A getter notes what is wrong and gives its default, so that `faults` reports everything at once."""

    def __init__(self, faults: Faults, lines: Mapping[KeyPath, int], path: KeyPath, values: Mapping[str, Any]) -> None:
        self.faults, self.values = faults, dict(values)
        self._lines, self._path = lines, path
        self._paths = {key: (*path, key) for key in values}

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def overlaid(self, changes: "Section") -> "Section":
        """This table with the keys of another, each of which keeps its own place in the file."""
        merged = Section(self.faults, self._lines, self._path, self.values | changes.values)
        merged._paths = self._paths | changes._paths
        return merged

    def fail(self, key: str | None, message: str) -> None:
        path = self._path if key is None else self._paths.get(key, (*self._path, key))
        line = next((self._lines[path[:end]] for end in range(len(path), 0, -1) if path[:end] in self._lines), None)
        name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
        self.faults.add(line, f"{name if name.isprintable() else quoted(name)} {message}".lstrip())

    def expect(self, required: Collection[str], optional: Collection[str] = ()) -> None:
        for key in self.values:
            if key not in required and key not in optional:
                hint = did_you_mean(key.lower(), [*required, *optional])
                self.fail(key, f"is no key here.{hint or ' The keys are: ' + ', '.join([*required, *optional]) + '.'}")
        for key in required:
            if key not in self.values:
                self.fail(key, "is missing.")

    def check_version(self, key: str, version: int) -> None:
        """Stops at once, as nothing else can be trusted to mean the same in another version."""
        if key not in self:
            self.fail(key, f"is missing. This version of m3 reads {key} {version}.")
        elif type(self.values[key]) is not int or self.values[key] != version:
            self.fail(key, f"is {_shown(self.values[key])}, but this version of m3 reads {version}.")
        self.faults.check()

    def _get(self, key: str, default: Any, fits: bool, wanted: str) -> Any:
        if key in self.values and not fits:
            self.fail(key, f"must be {wanted}, not {_shown(self.values[key])}.")
        return self.values[key] if key in self.values and fits else default

    def number(self, key: str, default: float = 0.0, low: float = -LARGEST, high: float = LARGEST) -> float:
        fits = _within(self.values.get(key), low, high)
        return float(self._get(key, default, fits, f"a number from {low:g} to {high:g}"))

    def integer(self, key: str, default: int, low: int, high: float = math.inf) -> int:
        value = self.values.get(key)
        wanted = f"a whole number from {low:,} " + ("up" if high == math.inf else f"to {high:,}")
        return int(self._get(key, default, type(value) is int and low <= value <= high, wanted))

    def numbers(self, key: str, low: float = -LARGEST, high: float = LARGEST) -> tuple[float, ...]:
        """A number or a list of them."""
        listed = self._listed(key)
        fits = bool(listed) and all(_within(each, low, high) for each in listed)
        wanted = f"a number from {low:g} to {high:g}, or a list of them"
        return () if self._get(key, None, fits, wanted) is None else tuple(map(float, listed))

    def text(self, key: str, default: str = "") -> str:
        return str(self._get(key, default, _is_text(self.values.get(key)), "one line of text in quotes")).strip()

    def texts(self, key: str) -> tuple[str, ...]:
        """A text or a list of them."""
        listed = self._listed(key)
        found = self._get(key, None, all(map(_is_text, listed)), "text in quotes, or a list of texts")
        return () if found is None else tuple(each.strip() for each in listed)

    def choice(self, key: str, choices: Collection[str], default: str = "") -> str:
        value = self.text(key)
        if value and value not in choices:
            listed = ", ".join(list(choices)[:12]) or "there are none"
            self.fail(key, f"is {quoted(value)}, which is none of: {listed}.{did_you_mean(value, choices)}")
        return value if value in choices else default

    def flag(self, key: str, default: bool) -> bool:
        return bool(self._get(key, default, isinstance(self.values.get(key), bool), "true or false"))

    def dates(self, key: str) -> tuple[datetime.date, ...]:
        """A day or a list of them, with or without quotes."""
        try:
            found = tuple(datetime.date.fromisoformat(str(each)) for each in self._listed(key))
        except ValueError:
            found = ()
        fits = bool(found) and all(1900 < each.year < 3000 for each in found)
        return () if self._get(key, None, fits, "a day, written as 2025-03-20") is None else found

    def section(self, key: str) -> "Section":
        values = self._get(key, {}, isinstance(self.values.get(key), dict), f"a table, as [{key}] begins one")
        return Section(self.faults, self._lines, self._paths.get(key, (*self._path, key)), values)

    def sections(self, key: str) -> list["Section"]:
        value = self.values.get(key)
        fits = isinstance(value, list) and all(isinstance(each, dict) for each in value)
        listed = self._get(key, [], fits, f"a list of tables, as [[{key}]] begins each")
        return [Section(self.faults, self._lines, (*self._paths[key], at), each) for at, each in enumerate(listed)]

    def _listed(self, key: str) -> list[Any]:
        value = self.values.get(key)
        return value if isinstance(value, list) else [value]


def _within(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and low <= value <= high


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip()) and not _CONTROL.search(value)


def _shown(value: Any) -> str:
    text = (
        "a table"
        if isinstance(value, dict)
        else json.dumps(value, default=str, ensure_ascii=not str(value).isprintable())
    )
    return text if len(text) <= 40 else text[:40] + "…"
