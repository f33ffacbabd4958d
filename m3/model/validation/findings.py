"""What the checks find, and where in the market."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from m3.errors import Problem, did_you_mean
from m3.model.market import Market
from m3.model.names import local_name

_COMPARISONS = 30_000  # of one name with another, for all suggestions together: a second or two
_FEW_NAMES = 300
_NEIGHBOURS = 15
_LONGEST_NAME = 200


class Subject(NamedTuple):
    """The thing with this `id`, which is, or lies within, the entry at `position` in that field of the market."""

    section: str
    position: int
    noun: str
    id: str | None

    def __str__(self) -> str:
        return f"the {self.noun}" if self.id is None else f"{self.noun} {self.id}"


class Finding(NamedTuple):
    subject: Subject
    problem: Problem


@dataclass(frozen=True)
class Report:
    """A problem's `ref` is the unknown name for `unknown-reference`, and otherwise the thing at fault."""

    errors: tuple[Finding, ...]
    doubts: tuple[Finding, ...]

    @property
    def problems(self) -> tuple[Problem, ...]:
        return tuple(each.problem for each in self.errors)

    @property
    def warnings(self) -> tuple[Problem, ...]:
        return tuple(each.problem for each in self.doubts)


class _Names:
    """Picks, from many names, the few that are worth comparing with a misspelt one."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = names
        self.suggestions: dict[str, str] = {}

    @cached_property
    def _sorted(self) -> tuple[list[str], list[str]]:
        return sorted(self.names), sorted(name[::-1] for name in self.names)

    def like(self, name: str) -> Collection[str]:
        """A slip leaves the start or the end of a name intact, so look beside it in both orders."""
        if len(self.names) <= _FEW_NAMES:
            return self.names
        forward, backward = self._sorted
        return {*_around(forward, name), *(each[::-1] for each in _around(backward, name[::-1]))}


def _around(names: list[str], name: str) -> list[str]:
    middle = bisect_left(names, name)
    return names[max(middle - _NEIGHBOURS, 0) : middle + _NEIGHBOURS]


class Findings:
    """Each `text` is the rest of a sentence that starts with the subject."""

    def __init__(self, market: Market) -> None:
        self.whole = Subject("market", 0, "market", market.id)
        self._errors: list[Finding] = []
        self._doubts: dict[str, Finding] = {}
        self._doubted: set[str | None] = set()
        self._known: dict[int, _Names] = {}
        self._comparisons = _COMPARISONS

    def error(self, subject: Subject, text: str, code: str = "invalid", ref: str | None = None) -> None:
        self._errors.append(Finding(subject, Problem(f"{subject} {text}", ref or subject.id, code=code)))

    def warn(self, subject: Subject, text: str, ref: str | None = None) -> None:
        """The same words are said once, of the first subject that earns them."""
        if text not in self._doubts:
            self._doubts[text] = Finding(subject, Problem(f"{subject} {text}", ref or subject.id))
            self._doubted.add(ref)

    def warned_of(self, name: str) -> bool:
        return name in self._doubted

    def known(self, subject: Subject, text: str, name: str, names: Collection[str]) -> bool:
        """Whether the name is among the names; an error if not."""
        if name in names:
            return True
        self.error(subject, f"{text} {name}.{self.suggestion(name, names)}", "unknown-reference", name)
        return False

    def suggestion(self, name: str, names: Collection[str]) -> str:
        known = self._known.setdefault(id(names), _Names(names))
        if name not in known.suggestions:
            if self._comparisons <= 0 or len(str(name)) > _LONGEST_NAME or not isinstance(name, str):
                return ""
            near = known.like(name)
            self._comparisons -= len(near)
            twins = [each for each in near if local_name(each) == local_name(name)]
            known.suggestions[name] = f" Did you mean {min(twins)}?" if twins else did_you_mean(name, near)
        return known.suggestions[name]

    def report(self) -> Report:
        return Report(tuple(dict.fromkeys(self._errors)), tuple(self._doubts.values()))


def cycles(children: Mapping[str, Sequence[str]]) -> Iterable[list[str]]:
    """One closed walk for each knot in the graph, starting from its first name in the mapping."""
    edges = [(name, child) for name, below in children.items() for child in below if children.get(child)]
    if not edges:
        return
    import networkx as nx  # slow to load, and most hierarchies are too flat to need it

    graph: nx.DiGraph[str] = nx.DiGraph(edges)
    order = {name: position for position, name in enumerate(children)}
    for knot in nx.strongly_connected_components(graph):
        first = min(knot, key=order.__getitem__)
        if len(knot) > 1 or graph.has_edge(first, first):
            step = next(child for child in children[first] if child in knot)
            yield [first, *nx.shortest_path(graph, step, first)]


def figure(value: float) -> str:
    """A number in a message, with all its digits."""
    return {"nan": "NaN", "inf": "INF", "-inf": "-INF"}.get(text := repr(float(value)), text.removesuffix(".0"))
