"""Offers gathered straight into columns, so that no object is kept for each."""

from array import array
from collections.abc import Mapping, Sequence

import numpy as np

from m3.model.frozen import starts_of
from m3.model.offers import NO_NOTES, SIGN_OF_SIDE, Offer, OfferNotes, Offers


class _Codes(dict[str, int]):
    """Numbers names in order of first use."""

    def __missing__(self, name: str) -> int:
        self[name] = len(self)
        return self[name]

    def of(self, texts: Sequence[str], identifiers: Mapping[str, str]) -> bytes:
        codes = {text: self[identifiers[text]] for text in dict.fromkeys(texts)}
        return np.fromiter(map(codes.__getitem__, texts), np.int64, len(texts)).tobytes()


class OfferColumns:
    def __init__(self) -> None:
        self.ids: list[str] = []
        self._owners, self._commodities = _Codes(), _Codes()
        self._owner, self._commodity = array("q"), array("q")
        self._price, self._low, self._high, self._factor = (array("d") for _ in range(4))
        # One row an offer: priced, side, mandatory, bundled, the number of ranges and the number of shares.
        self._forms = array("i")
        self._notes: dict[int, OfferNotes] = {}

    def add(self, offer: Offer) -> None:
        if offer.notes is not NO_NOTES:
            self._notes[len(self.ids)] = offer.notes
        self.ids.append(offer.id)
        self._owner.append(self._owners[offer.owner])
        self._price.append(offer.price or 0.0)
        priced, side = offer.price is not None, SIGN_OF_SIDE[offer.side]
        self._forms.extend((priced, side, offer.mandatory, offer.bundled, len(offer.ranges), len(offer.shares)))
        for low, high in offer.ranges:
            self._low.append(low)
            self._high.append(high)
        for commodity, factor in offer.shares:
            self._commodity.append(self._commodities[commodity])
            self._factor.append(factor)

    def add_plain(self, ids: Sequence[str], texts: Mapping[str, Sequence[str]], identifiers: Mapping[str, str]) -> None:
        """Priced elementary offers with one range, from the text of their fields."""
        self.ids.extend(ids)
        self._owner.frombytes(self._owners.of(texts["owner"], identifiers))
        self._commodity.frombytes(self._commodities.of(texts["commodity"], identifiers))
        self._forms.extend(array("i", (True, 0, False, False, 1, 1)) * len(ids))
        for name, column in (
            ("price", self._price),
            ("low", self._low),
            ("high", self._high),
            ("factor", self._factor),
        ):
            column.frombytes(np.fromiter(map(float, texts[name]), np.float64, len(ids)).tobytes())

    def finish(self) -> Offers:
        priced, side, mandatory, bundled, ranges, shares = np.asarray(self._forms).reshape(-1, 6).T
        return Offers(
            ids=tuple(self.ids),
            owner_names=tuple(self._owners),
            owner=np.asarray(self._owner),
            price=np.asarray(self._price),
            priced=priced,
            side=side,
            mandatory=mandatory,
            bundled=bundled,
            range_start=starts_of(ranges),
            range_low=np.asarray(self._low),
            range_high=np.asarray(self._high),
            commodity_names=tuple(self._commodities),
            share_start=starts_of(shares),
            share_commodity=np.asarray(self._commodity),
            share_factor=np.asarray(self._factor),
            notes=self._notes,
        )
