"""The local market of Santos et al. (Energies 13, 3990, 2020): pools, and constraints that are SPARQL templates."""

from m3.extras import import_extra

import_extra("pyoxigraph", "rdf", "A local market")

from m3.research.local_market.outcome import Action, Outcome, PeriodOutcome, Run, Trade  # noqa: E402
from m3.research.local_market.session import Session  # noqa: E402

__all__ = ["Action", "Outcome", "PeriodOutcome", "Run", "Session", "Trade"]
