from tests.operators import database, serve
from tests.pages import chromium, visit

__all__ = ["chromium", "database", "serve", "visit"]
