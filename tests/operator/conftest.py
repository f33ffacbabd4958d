from tests.operators import database, serve, spawn

__all__ = ["database", "serve", "spawn"]
