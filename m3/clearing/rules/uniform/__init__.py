"""`uniform`: the greatest welfare among allocations that have supporting prices at which every promise is kept."""

import functools

from m3.clearing.allocation import allocate
from m3.clearing.formulation.assembly import Formulation
from m3.clearing.pricing.prices import published_prices
from m3.clearing.rules.uniform.judge import PriceJudge
from m3.clearing.rules.uniform.promises import PartPromises, Promises
from m3.clearing.settings import Settings
from m3.clearing.settlement import Settlement, at_prices
from m3.clearing.solving.program import Piece


def settle(formulation: Formulation, settings: Settings) -> Settlement:
    promises = Promises(formulation)
    allocation = allocate(formulation, settings, functools.partial(PriceJudge, promises))
    allowed = PartPromises(promises, Piece.whole(formulation.program)).allowed_prices(allocation.x)
    return at_prices(allocation, published_prices(allocation, allowed), uplifts=False)
