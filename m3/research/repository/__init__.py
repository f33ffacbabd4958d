"""A folder of markets and verified results that a team can keep in git."""

from m3.research.repository.comparison import Standing, compare, write_page
from m3.research.repository.entries import StoredMarket, StoredResult
from m3.research.repository.store import RefusedError, Repository

__all__ = ["RefusedError", "Repository", "Standing", "StoredMarket", "StoredResult", "compare", "write_page"]
