from tests.operators import serve

__all__ = ["serve"]
