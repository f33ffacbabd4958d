"""`pay-as-bid`: the greatest welfare, and each offer at its own price."""

from m3.clearing.allocation import allocate
from m3.clearing.formulation.assembly import Formulation
from m3.clearing.pricing.prices import ranges_only
from m3.clearing.settings import Settings
from m3.clearing.settlement import Settlement, as_bid


def settle(formulation: Formulation, settings: Settings) -> Settlement:
    allocation = allocate(formulation, settings)
    return as_bid(allocation, ranges_only(allocation, settings.ranges))
