"""Which column of an order book holds what, and the words for a side."""

import re
from collections.abc import Iterable, Mapping, Sequence

from m3.errors import InputError, did_you_mean
from m3.formats.identifiers import unaccented
from m3.formats.importers.base import Faults, quoted, some
from m3.formats.importers.cells import Row, cell_name

REQUIRED = ("side", "price", "volume")
# Each field, and the other headings that mean it, as `heading` spells them.
FIELDS = {
    "side": "buysell sellbuy direction lado sentido tipooferta compraventa",
    "price": "limitprice precio preco preis prix prezzo cena",
    "volume": "quantity qty energy maxvolume volumen cantidad energia quantidade menge quantite wolumen",
    "id": "orderid offerid bidid",
    "owner": "participant trader bidder player agent participante agente propietario",
    "zone": "area biddingzone node zona",
    "period": "hour interval deliveryperiod periodo hora",
    "date": "day deliverydate deliveryday fecha dia",
    "min_volume": "minimumvolume minquantity minimumquantity minqty volumenminimo cantidadminima",
}
SELLS = {
    **dict.fromkeys(["sell", "s", "seller", "sale", "ask", "supply", "v", "venta", "venda", "vente", "verkauf"], True),
    **dict.fromkeys(["buy", "b", "buyer", "purchase", "bid", "demand", "c", "compra", "achat", "kauf"], False),
}
_UNIT = re.compile(r"[(\[].*|[ _](?:in )?(?:[€$£]|(?:eur|usd|gbp|pln|[kmg]wh?)(?![a-z])).*", re.DOTALL)


def heading(text: str) -> str:
    """A heading without its case, accents, punctuation and unit: `Min. Volume (MWh)` is `minvolume`."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", unaccented(text).casefold()))


class Headings:
    """`chosen` holds the user's own choices, as a mapping or as texts `FIELD=HEADING`."""

    def __init__(self, chosen: Mapping[str, str] | Iterable[str]) -> None:
        texts = [chosen] if isinstance(chosen, str) else chosen
        pairs = texts.items() if isinstance(texts, Mapping) else (text.partition("=")[::2] for text in texts)
        self._chosen = {field.strip().lower().replace("-", "_"): title.strip() for field, title in pairs}
        for field in self._chosen:
            if field not in FIELDS:
                hint = did_you_mean(field, FIELDS)
                raise InputError(f"--column takes FIELD=HEADING, with one of {', '.join(FIELDS)}: not {field!r}.{hint}")
        self._nearest: tuple[list[str], Sequence[str]] = ([], [])

    def _candidates(self, cells: Sequence[str]) -> dict[str, list[int]]:
        """For each field, the columns that may hold it. Its own name goes before any other."""
        titles = [cell and heading(cell) for cell in cells]
        found = {}
        for field, title in self._chosen.items():
            exact = [at for at, cell in enumerate(cells) if title and cell.casefold() == title.casefold()]
            found[field] = exact or [at for at, own in enumerate(titles) if own and own == heading(title)]
        free = [at for at in range(len(cells)) if not any(at in columns for columns in found.values())]
        for field in (field for field in FIELDS if field not in self._chosen):
            name, others = heading(field), FIELDS[field].split()
            found[field] = [at for at in free if titles[at] == name] or [at for at in free if titles[at] in others]
        return {field: columns for field, columns in found.items() if columns}

    def is_header(self, cells: Sequence[str]) -> bool:
        candidates = self._candidates(cells)
        found = [field for field in REQUIRED if field in candidates]
        if len(found) > len(self._nearest[0]):
            self._nearest = found, cells
        return len(found) == len(REQUIRED)

    def why_no_header(self) -> str:
        found, cells = self._nearest
        if not found:
            return "no row has the headings side, price and volume. If they have other names, give --column."
        missing = [field for field in REQUIRED if field not in found]
        present = some((quoted(cell) for cell in cells if cell), 12)
        return (
            f"there is no column for {' or '.join(missing)} among {present}. "
            f"If it has another heading, give --column {missing[0]}=HEADING."
        )

    def columns(self, header: Row, faults: Faults) -> dict[str, int]:
        candidates = self._candidates(header.cells)
        for field, title in self._chosen.items():
            if title and field not in candidates:
                faults.add(header.line, f"there is no column {quoted(title)}.{did_you_mean(title, header.cells)}")
        for field, columns in candidates.items():
            if len(columns) > 1:
                named = " and ".join(f"{cell_name(header.line, at)} ({quoted(header.cells[at])})" for at in columns[:3])
                faults.add(header.line, f"{named} each name the {field}. Rename one, or give --column {field}=HEADING.")
        faults.check()
        return {field: columns[0] for field, columns in candidates.items()}
