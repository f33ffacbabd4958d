from tests.lossy import lossy
from tests.operators import serve

__all__ = ["lossy", "serve"]
