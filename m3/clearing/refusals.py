"""Refusing by name what would change the result but has no meaning."""

from m3.errors import Problem, UnsupportedError


class Refusals:
    """Collects them, so that all are reported at once."""

    def __init__(self) -> None:
        self._problems: dict[Problem, None] = {}

    def add(self, ref: str | None, message: str) -> None:
        self._problems[Problem(message, ref)] = None

    def raise_any(self) -> None:
        if self._problems:
            raise UnsupportedError(self._problems)
