"""Programmes: deliveries that are already agreed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

from m3.model.items import Described


@dataclass(frozen=True)
class Programme(Described):
    """`volume` is positive for a delivery. `associated_value` records an earlier result and has no effect."""

    id: str
    entity: str
    commodity: str
    volume: float
    type: str = "m3:Contract"
    associated_value: float | None = None


class LazyProgrammes(Sequence[Programme]):
    """Programmes that are made when first asked for: a large result has many, and most callers want none."""

    def __init__(self, make: Callable[[], Iterable[Programme]]) -> None:
        self._make = make

    @cached_property
    def _items(self) -> tuple[Programme, ...]:
        return tuple(self._make())

    @overload
    def __getitem__(self, index: int) -> Programme: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Programme]: ...
    def __getitem__(self, index: int | slice) -> Programme | Sequence[Programme]:
        return self._items[index]

    def __iter__(self) -> Iterator[Programme]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Sequence) and self._items == tuple(other)

    def __repr__(self) -> str:
        return repr(self._items)
