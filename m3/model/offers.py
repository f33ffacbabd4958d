"""Elementary and bundled offers: plain objects for people, columns for the engine."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from functools import cached_property
from itertools import chain
from typing import Any, Literal, NamedTuple, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from m3.model.frozen import Flags, Floats, FrozenMap, Ints, column, encode, runs, starts_of
from m3.model.names import local_name

Side = Literal["sell", "buy"]
SIGN_OF_SIDE: dict[Side | None, int] = {"sell": 1, "buy": -1, None: 0}
_SIDE_OF_SIGN = {sign: side for side, sign in SIGN_OF_SIDE.items()}


class VolumeRange(NamedTuple):
    low: float
    high: float


class Share(NamedTuple):
    """An offer delivers `factor` × its volume of the commodity: positive sells, negative buys."""

    commodity: str
    factor: float


@dataclass(frozen=True)
class Status:
    """An `offerStatus`, with the (start, end) of each `durationPeriod`."""

    status: str
    durations: tuple[tuple[datetime | None, datetime | None], ...] = ()


@dataclass(frozen=True)
class OfferNotes:
    """What few offers have, and so is kept out of the columns."""

    name: str | None = None
    description: str | None = None
    statuses: tuple[Status, ...] = ()
    accepted_volume: float | None = None


NO_NOTES = OfferNotes()


@dataclass(frozen=True, slots=True)
class Offer:
    """Its volume is zero or lies in one of its `ranges`; `price` is per unit of that volume.

    `side` is needed only where the share factors' signs are mixed. An offer with several shares is always `bundled`.
    """

    id: str
    owner: str
    price: float | None
    ranges: tuple[VolumeRange, ...]
    shares: tuple[Share, ...]
    side: Side | None = None
    mandatory: bool = False
    bundled: bool = False
    notes: OfferNotes = NO_NOTES

    def __post_init__(self) -> None:
        object.__setattr__(self, "ranges", tuple(map(VolumeRange._make, self.ranges)))
        object.__setattr__(self, "shares", tuple(map(Share._make, self.shares)))
        object.__setattr__(self, "bundled", self.bundled or len(self.shares) > 1)

    @classmethod
    def sell(cls, id: str, owner: str, commodity: str, volume: float, price: float, *, minimum: float = 0) -> Self:
        """Sell nothing, or from `minimum` to `volume`."""
        return cls(id, owner, price, (VolumeRange(minimum, volume),), (Share(commodity, 1.0),))

    @classmethod
    def buy(cls, id: str, owner: str, commodity: str, volume: float, price: float, *, minimum: float = 0) -> Self:
        """Buy nothing, or from `minimum` to `volume`."""
        return cls(id, owner, price, (VolumeRange(minimum, volume),), (Share(commodity, -1.0),))


_COLUMN_TYPES = {
    **dict.fromkeys(("owner", "side", "range_start", "share_start", "share_commodity"), np.int64),
    **dict.fromkeys(("price", "range_low", "range_high", "share_factor"), np.float64),
    **dict.fromkeys(("priced", "mandatory", "bundled"), np.bool_),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Offers(Sequence[Offer]):
    """Offers in order of arrival, as read-only columns. Indexing gives an `Offer`.

    `owner` and `share_commodity` are positions in `owner_names` and `commodity_names`, which hold only names in use.
    Offer `i` has the ranges `range_start[i]:range_start[i + 1]`, and its shares likewise. `side` is the declared one:
    1 sells, −1 buys, 0 is not declared. An offer that is not `priced` has the price 0.
    """

    ids: tuple[str, ...]
    owner_names: tuple[str, ...]
    owner: Ints
    price: Floats
    priced: Flags
    side: Ints
    mandatory: Flags
    bundled: Flags
    range_start: Ints
    range_low: Floats
    range_high: Floats
    commodity_names: tuple[str, ...]
    share_start: Ints
    share_commodity: Ints
    share_factor: Floats
    notes: Mapping[int, OfferNotes] = field(default_factory=FrozenMap)

    def __post_init__(self) -> None:
        for name, dtype in _COLUMN_TYPES.items():
            object.__setattr__(self, name, column(getattr(self, name), dtype))
        object.__setattr__(self, "notes", FrozenMap(self.notes))

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

    @classmethod
    def of(cls, offers: Iterable[Offer] = ()) -> "Offers":
        if isinstance(offers, Offers):
            return offers
        listed = list(offers)
        ranges = np.array([each for offer in listed for each in offer.ranges], dtype=float).reshape(-1, 2)
        shares = [share for offer in listed for share in offer.shares]
        owner_names, owner = encode(offer.owner for offer in listed)
        commodity_names, share_commodity = encode(share.commodity for share in shares)
        return cls(
            ids=tuple(offer.id for offer in listed),
            owner_names=owner_names,
            owner=owner,
            price=np.array([offer.price or 0.0 for offer in listed]),
            priced=np.array([offer.price is not None for offer in listed]),
            side=np.array([SIGN_OF_SIDE[offer.side] for offer in listed]),
            mandatory=np.array([offer.mandatory for offer in listed]),
            bundled=np.array([offer.bundled for offer in listed]),
            range_start=starts_of([len(offer.ranges) for offer in listed]),
            range_low=ranges[:, 0],
            range_high=ranges[:, 1],
            commodity_names=commodity_names,
            share_start=starts_of([len(offer.shares) for offer in listed]),
            share_commodity=share_commodity,
            share_factor=np.array([share.factor for share in shares]),
            notes={index: offer.notes for index, offer in enumerate(listed) if offer.notes != NO_NOTES},
        )

    @classmethod
    def steps(
        cls, ids: Iterable[str], owners: Iterable[str], commodities: Iterable[str], volume: ArrayLike, price: ArrayLike
    ) -> "Offers":
        """Free elementary offers straight from columns. A positive volume sells, a negative one buys."""
        signed = np.asarray(volume, dtype=float)
        count = len(signed)
        owner_names, owner = encode(owners)
        commodity_names, share_commodity = encode(commodities)
        names, prices = tuple(ids), np.asarray(price, dtype=float)
        if not count == len(names) == len(owner) == len(share_commodity) == len(prices):
            raise ValueError("the columns of the offers differ in length")
        return cls(
            ids=names,
            owner_names=owner_names,
            owner=owner,
            price=prices,
            priced=np.ones(count, bool),
            side=np.zeros(count, np.int64),
            mandatory=np.zeros(count, bool),
            bundled=np.zeros(count, bool),
            range_start=np.arange(count + 1),
            range_low=np.zeros(count),
            range_high=np.abs(signed),
            commodity_names=commodity_names,
            share_start=np.arange(count + 1),
            share_commodity=share_commodity,
            share_factor=np.where(np.signbit(signed), -1.0, 1.0),
        )

    @classmethod
    def joined(cls, parts: Iterable["Offers"]) -> "Offers":
        """The parts one after another."""
        listed = [part for part in parts if len(part)]
        if len(listed) <= 1:
            return listed[0] if listed else cls.of()

        def flat(name: str) -> Any:
            return np.concatenate([getattr(part, name) for part in listed])

        def starts(name: str) -> Ints:
            return starts_of(np.concatenate([np.diff(getattr(part, name)) for part in listed]))

        def recoded(names: str, codes: str) -> dict[str, Any]:
            distinct, position = encode(chain.from_iterable(getattr(part, names) for part in listed))
            offsets = starts_of([len(getattr(part, names)) for part in listed])[:-1]
            shifted = [getattr(part, codes) + offset for part, offset in zip(listed, offsets, strict=True)]
            return {names: distinct, codes: position[np.concatenate(shifted)]}

        firsts = starts_of([len(part) for part in listed])[:-1].tolist()
        plain = ("price", "priced", "side", "mandatory", "bundled", "range_low", "range_high", "share_factor")
        return cls(
            ids=tuple(chain.from_iterable(part.ids for part in listed)),
            range_start=starts("range_start"),
            share_start=starts("share_start"),
            notes={at + i: notes for part, at in zip(listed, firsts, strict=True) for i, notes in part.notes.items()},
            **recoded("owner_names", "owner"),
            **recoded("commodity_names", "share_commodity"),
            **{name: flat(name) for name in plain},
        )

    def take(self, which: ArrayLike) -> "Offers":
        """The offers at these positions, or where this mask is true."""
        selector = np.asarray(which)
        chosen = np.arange(len(self))[selector if selector.dtype == bool else selector.astype(np.int64)]
        range_start, ranges = runs(self.range_start, chosen)
        share_start, shares = runs(self.share_start, chosen)
        owners, owner = np.unique(self.owner[chosen], return_inverse=True)
        commodities, share_commodity = np.unique(self.share_commodity[shares], return_inverse=True)
        noted = np.flatnonzero(np.isin(chosen, list(self.notes)))
        return Offers(
            ids=tuple(map(self.ids.__getitem__, chosen.tolist())),
            owner_names=tuple(self.owner_names[index] for index in owners),
            owner=owner,
            price=self.price[chosen],
            priced=self.priced[chosen],
            side=self.side[chosen],
            mandatory=self.mandatory[chosen],
            bundled=self.bundled[chosen],
            range_start=range_start,
            range_low=self.range_low[ranges],
            range_high=self.range_high[ranges],
            commodity_names=tuple(self.commodity_names[index] for index in commodities),
            share_start=share_start,
            share_commodity=share_commodity,
            share_factor=self.share_factor[shares],
            notes={int(index): self.notes[int(chosen[index])] for index in noted},
        )

    @cached_property
    def position(self) -> Mapping[str, int]:
        """Each offer's position, by identifier."""
        return dict(zip(self.ids, range(len(self)), strict=True))

    @cached_property
    def share_offer(self) -> Ints:
        """For each share, its offer's position."""
        return column(np.repeat(np.arange(len(self)), np.diff(self.share_start)), np.int64)

    @cached_property
    def range_offer(self) -> Ints:
        """For each range, its offer's position."""
        return column(np.repeat(np.arange(len(self)), np.diff(self.range_start)), np.int64)

    @cached_property
    def sign(self) -> Ints:
        """1 for a seller and −1 for a buyer: the declared side, or else that of the share factors."""
        total = np.bincount(self.share_offer, self.share_factor, len(self))
        return column(np.where(self.side != 0, self.side, np.where(total < 0, -1, 1)), np.int64)

    @cached_property
    def largest(self) -> Floats:
        """Each offer's largest volume."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.range_offer, self.range_high)
        return column(largest, np.float64)

    @cached_property
    def withdrawn(self) -> Flags:
        """Whose last status is `withdrawn`. Clearing leaves them out."""
        flags = np.zeros(len(self), bool)
        for index, notes in self.notes.items():
            flags[index] = bool(notes.statuses) and local_name(notes.statuses[-1].status).lower() == "withdrawn"
        return column(flags, np.bool_)

    def __len__(self) -> int:
        return len(self.ids)

    @overload
    def __getitem__(self, key: int | str) -> Offer: ...
    @overload
    def __getitem__(self, key: slice) -> "Offers": ...
    def __getitem__(self, key: int | str | slice) -> "Offer | Offers":
        """An offer by position or by identifier, or a slice."""
        if isinstance(key, slice):
            return self.take(np.arange(len(self))[key])
        index = self.position[key] if isinstance(key, str) else range(len(self))[key]
        ranges = slice(self.range_start[index], self.range_start[index + 1])
        shares = slice(self.share_start[index], self.share_start[index + 1])
        commodities = (self.commodity_names[code] for code in self.share_commodity[shares])
        return Offer(
            self.ids[index],
            self.owner_names[self.owner[index]],
            float(self.price[index]) if self.priced[index] else None,
            tuple(map(VolumeRange, self.range_low[ranges].tolist(), self.range_high[ranges].tolist())),
            tuple(map(Share, commodities, self.share_factor[shares].tolist())),
            _SIDE_OF_SIGN[int(self.side[index])],
            bool(self.mandatory[index]),
            bool(self.bundled[index]),
            self.notes.get(index, NO_NOTES),
        )

    def __iter__(self) -> Iterator[Offer]:
        return map(self.__getitem__, range(len(self)))

    def __add__(self, other: Iterable[Offer]) -> "Offers":
        return Offers.joined([self, Offers.of(other)])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Offers):
            return NotImplemented
        named = {"owner": "owner_names", "share_commodity": "commodity_names"}

        def values(offers: Offers, name: str) -> Any:
            codes = getattr(offers, name)
            return np.array(getattr(offers, named[name]), dtype=object)[codes] if name in named else codes

        same_columns = all(np.array_equal(values(self, name), values(other, name)) for name in _COLUMN_TYPES)
        return self.ids == other.ids and self.notes == other.notes and same_columns

    def __repr__(self) -> str:
        return f"<{len(self):,} offers>"
