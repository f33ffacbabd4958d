"""Every error and warning that m3 raises on purpose."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, what it concerns, and what to do."""

    message: str
    ref: str | None = None
    file: str | None = None
    line: int | None = None
    code: str = "invalid"

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        return f"{place}: {self.message}" if place else self.message


class M3Error(Exception):
    """The root of all our errors."""


class InputError(M3Error):
    """Bad input. `problems` holds every fault that was found."""

    def __init__(self, problems: str | Problem | Iterable[Problem]) -> None:
        if isinstance(problems, str):
            problems = Problem(problems)
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class UnsupportedError(InputError):
    """A valid market that the chosen rule or option gives no meaning to."""


class SolverError(M3Error):
    """The solver failed, or stopped with nothing that could be published."""


class M3Warning(UserWarning):
    """Input that was accepted but may not mean what its author intended."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence, with its leading space, that names the nearest known name; empty if none is near."""
    nearest = difflib.get_close_matches(name, list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""
