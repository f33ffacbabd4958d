"""What keeps the model immutable: read-only mappings and columns that can still be pickled."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

K = TypeVar("K")
V = TypeVar("V")


class FrozenMap(Mapping[K, V]):
    """A dictionary that cannot be changed."""

    def __init__(self, items: Mapping[K, V] | Iterable[tuple[K, V]] = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, key: K) -> V:
        return self._items[key]

    def __contains__(self, key: object) -> bool:
        return key in self._items

    def __iter__(self) -> Iterator[K]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def column(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """A read-only copy."""
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def freeze(instance: Any) -> None:
    """Replace the lists and dictionaries that a caller gave a frozen dataclass."""
    for field in fields(instance):
        value = getattr(instance, field.name)
        if isinstance(value, list):
            object.__setattr__(instance, field.name, tuple(value))
        elif isinstance(value, dict):
            object.__setattr__(instance, field.name, FrozenMap(value))


def encode(names: Iterable[str]) -> tuple[tuple[str, ...], Ints]:
    """The distinct names in order of first use, and each given name's position among them."""
    given = list(names)
    position = {name: index for index, name in enumerate(dict.fromkeys(given))}
    return tuple(position), np.fromiter(map(position.__getitem__, given), np.int64, len(given))


def starts_of(counts: ArrayLike) -> Ints:
    """Where each run begins in a flat column, given the runs' lengths. The last entry is the total."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def runs(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The starts of the `chosen` runs once they are put side by side, and their entries' old positions."""
    counts = starts[chosen + 1] - starts[chosen]
    new_starts = starts_of(counts)
    return new_starts, np.repeat(starts[chosen] - new_starts[:-1], counts) + np.arange(new_starts[-1])
