"""`marginal`: the greatest welfare, supporting prices, and an uplift for each loss."""

from m3.clearing.allocation import allocate
from m3.clearing.formulation.assembly import Formulation
from m3.clearing.pricing.prices import published_prices
from m3.clearing.settings import Settings
from m3.clearing.settlement import Settlement, at_prices


def settle(formulation: Formulation, settings: Settings) -> Settlement:
    allocation = allocate(formulation, settings)
    return at_prices(allocation, published_prices(allocation), uplifts=True)
