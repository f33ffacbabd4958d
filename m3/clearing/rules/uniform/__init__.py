"""`uniform`: the greatest welfare among allocations that have supporting prices at which every promise is kept."""

import functools

import numpy as np

from m3.clearing.allocation import allocate
from m3.clearing.formulation.assembly import Formulation
from m3.clearing.pricing.prices import published_prices
from m3.clearing.pricing.supporting import supporting_prices
from m3.clearing.rules.uniform.judge import PriceJudge
from m3.clearing.rules.uniform.promises import Promises
from m3.clearing.settings import Settings
from m3.clearing.settlement import Settlement, at_prices


def settle(formulation: Formulation, settings: Settings) -> Settlement:
    promises = Promises(formulation)
    allocation = allocate(formulation, settings, functools.partial(PriceJudge, promises))
    allowed = supporting_prices(formulation.program, allocation.x).with_matrix(*promises.at(allocation.x), np.inf)
    return at_prices(allocation, published_prices(allocation, allowed), uplifts=False)
