"""What an importer is, and what all of them use."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from m3.errors import InputError, M3Warning, Problem, did_you_mean

if TYPE_CHECKING:
    from m3.model import Market

MOST_PROBLEMS = 20


@dataclass(frozen=True)
class Option:
    """A keyword of an importer's `read`, and the command's option of the same name."""

    name: str
    help: str
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    type: type = str
    repeats: bool = False


@dataclass(frozen=True)
class Importer:
    """`read(paths, **options)` makes one market. `find(folder)` gives the paths of each market in or below a folder."""

    read: Callable[..., "Market"]
    find: Callable[[Path], list[tuple[Path, ...]]]
    help: str
    examples: tuple[str, ...]
    options: tuple[Option, ...] = ()

    def checked(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options that were given a value, each known and among its choices."""
        known = {option.name: option for option in self.options}
        given = {name: value for name, value in options.items() if value is not None and value != ()}
        for name, value in given.items():
            if name not in known:
                raise InputError(f"This format has no option {name!r}.{did_you_mean(name, known)}")
            if known[name].choices and value not in known[name].choices:
                raise InputError(f"The option {name} is one of {', '.join(known[name].choices)}, not {value!r}.")
        return given


class Faults:
    """Collects what is wrong in one file, so that it is all reported at once."""

    def __init__(self, file: Path | str, error: type[InputError] = InputError) -> None:
        self.file = str(file)
        self._error = error
        self._found: list[Problem] = []

    def add(self, line: int | None, message: str) -> None:
        self._found.append(Problem(message, file=self.file, line=None if line is None else int(line)))

    def stop(self, line: int | None, message: str) -> NoReturn:
        """Raise at once: reading cannot go on."""
        self.add(line, message)
        raise self._exception()

    def check(self) -> None:
        if self._found:
            raise self._exception()

    def warn(self, line: int | None, message: str) -> None:
        warnings.warn(str(Problem(message, file=self.file, line=line)), M3Warning, stacklevel=2)

    def _exception(self) -> InputError:
        shown = sorted(self._found, key=lambda problem: problem.line or 0)[:MOST_PROBLEMS]
        if more := len(self._found) - len(shown):
            shown.append(Problem(f"and {more:,} more.", file=self.file))
        return self._error(shown)


def some(names: Iterable[object], most: int = 5) -> str:
    """`a, b, c and 7 more`."""
    listed = [str(name) for name in names]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def quoted(text: str) -> str:
    """A piece of the input, short and harmless enough for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def files_below(folder: Path) -> list[Path]:
    """All files at any depth, but for hidden ones and the lock files of office programs."""
    found = (path for path in folder.rglob("*") if path.is_file())
    return sorted(p for p in found if not any(part.startswith((".", "~$")) for part in p.relative_to(folder).parts))


def each_file(*suffixes: str) -> Callable[[Path], list[tuple[Path, ...]]]:
    """The `find` of a format in which each file with one of these endings, gzipped or not, is a market."""
    return lambda folder: [(p,) for p in files_below(folder) if p.name.lower().removesuffix(".gz").endswith(suffixes)]


def one_file(paths: Sequence[Path]) -> Path:
    if len(paths) > 1:
        raise InputError(f"In this format each file is a market of its own. Give one, not {some(paths)}.")
    return paths[0]
