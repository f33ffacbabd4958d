"""What no clearing and no reader can be much faster than: a sort of the prices, and a bare parse."""

import numpy as np
from lxml import etree
from probe import Figures, serve, timed


def measure(book: str | None = None, market: str | None = None) -> Figures:
    figures: Figures = {}
    if book:
        prices = np.load(book)["price"]
        with timed(figures, "clear"):
            np.sort(prices)
    if market:
        with timed(figures, "read"):
            _tree = etree.parse(market)  # freeing it is not timed
    return figures


if __name__ == "__main__":
    serve(measure)
