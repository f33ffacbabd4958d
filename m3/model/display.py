"""A market or a result in a notebook: a few short tables that take the notebook's own style."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from m3.model.market import Market
    from m3.model.result import Result

_Cell = str | float | None
_MOST_ROWS = 10


def market_html(market: "Market") -> str:
    index, offers = market.index, market.offers
    counts = {
        "Commodities": sum(not each.virtual for each in market.commodities),
        "Periods": len(market.periods),
        "Nodes": len(index.nodes),
        "Arcs": len(index.arcs),
        "Entities": len(market.entities),
        "Offers": len(offers),
        "Groups": len(market.groups),
        "Programmes": len(market.programmes),
    }

    def rows() -> Iterator[Sequence[_Cell]]:
        for offer, sign, largest in zip(offers, offers.sign, offers.largest, strict=True):
            goods = offer.shares[0].commodity if len(offer.shares) == 1 else f"a bundle of {len(offer.shares)}"
            yield offer.id, offer.owner, "sell" if sign > 0 else "buy", goods, offer.price, largest

    return _block(
        f"Market {market.id or ''}",
        _table(list(counts), [list(counts.values())], 1),
        _table(["Offer", "Owner", "Side", "Commodity", "Price", "Volume"], rows(), len(offers)),
    )


def result_html(result: "Result") -> str:
    title = f"Result under {result.rule}: {result.status}"
    if result.status == "infeasible":
        return _block(title, _table(["Conflict"], ([str(each)] for each in result.conflicts), len(result.conflicts)))
    rejected, partial, accepted = np.bincount(result.offers.status, minlength=3).tolist()
    figures = {
        f"Welfare ({result.currency})" if result.currency else "Welfare": result.welfare,
        "Bound": result.bound,
        "Operator's surplus": result.operator_surplus,
        "Accepted": accepted,
        "Partial": partial,
        "Rejected": rejected,
    }
    prices = ((name, c.buy_price, c.sell_price, c.supply, c.demand) for name, c in result.commodities.items())
    outcomes = ((name, o.status, o.volume, o.payment, o.uplift, o.reason or "") for name, o in result.offers.items())
    return _block(
        title,
        _table(list(figures), [list(figures.values())], 1),
        _table(["Commodity", "Buy price", "Sell price", "Supply", "Demand"], prices, len(result.commodities)),
        _table(["Offer", "Status", "Volume", "Payment", "Uplift", "Reason"], outcomes, len(result.offers)),
    )


def _block(title: str, *tables: str) -> str:
    # The classes keep a notebook from reading a text with two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title.strip())}</b></p>{"".join(tables)}</div>'


def _table(header: Sequence[str], rows: Iterable[Sequence[_Cell]], count: int) -> str:
    if not count:
        return ""
    head = "".join(f"<th>{escape(each)}</th>" for each in header)
    body = "".join(f"<tr>{''.join(f'<td>{_text(cell)}</td>' for cell in row)}</tr>" for row in islice(rows, _MOST_ROWS))
    if count > _MOST_ROWS:
        body += f'<tr><td colspan="{len(header)}">and {count - _MOST_ROWS:,} more</td></tr>'
    return f'<table style="margin: 0 0 1em"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def _text(cell: _Cell) -> str:
    return "–" if cell is None else escape(cell) if isinstance(cell, str) else f"{cell + 0.0:,.12g}"
