"""The statements of some documents, with what follows from them, and the faults found in them."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NoReturn

from pyoxigraph import BlankNode, Literal, NamedNode

from m3.errors import InputError, M3Warning, Problem, did_you_mean
from m3.formats.importers.base import MOST_PROBLEMS, quoted
from m3.formats.rdf import literals, ontology
from m3.formats.rdf.syntax import Document
from m3.formats.rdf.terms import short, split

Value = str | Literal  # a resource is its IRI, or `_:n` if it is blank

TYPE = "rdf:type"
_MOST_IMPLIED = 100
_MOST_INFERRED = 8  # statements for each that is given
_DIGITS = re.compile(r"([0-9]{1,18})")


def is_blank(node: str) -> bool:
    return node.startswith("_:")


def natural(node: str) -> list[Any]:
    """A sort key by which `bid-2` comes before `bid-10`."""
    return [int(part) if at % 2 else part for at, part in enumerate(_DIGITS.split(node))]


class Closure:
    """Each term with all that it implies, through any chain of `above`."""

    def __init__(self, below: dict[str, tuple[str, ...]]) -> None:
        self.above: dict[str, list[str]] = defaultdict(list)
        self._known: dict[str, tuple[str, ...]] = {}
        for parent, children in below.items():
            for child in children:
                self.above[child].append(parent)

    def __call__(self, term: str) -> tuple[str, ...]:
        if term not in self._known:
            found = [term]
            for each in found:
                found += [parent for parent in dict.fromkeys(self.above.get(each, ())) if parent not in found]
                if len(found) > _MOST_IMPLIED:
                    raise InputError(f"{term} has more than {_MOST_IMPLIED} superclasses or superproperties.")
            self._known[term] = tuple(found)
        return self._known[term]


class Graph:
    """`facts` holds each subject's values by property. Classes and properties are in their short forms."""

    def __init__(self, documents: Sequence[Document]) -> None:
        self.documents = documents
        self.prefixes = {stem: prefix for each in documents for prefix, stem in each.prefixes.items()}
        self.facts: dict[str, dict[str, dict[Value, None]]] = {}
        self.superclasses = Closure(ontology.SUBCLASSES)
        self._faults: dict[tuple[str | None, str, str], None] = {}
        self._load()
        self.described = frozenset(self.facts)
        self._infer()

    def _load(self) -> None:
        terms: dict[str, str] = {}
        blanks: dict[tuple[int, str], str] = {}

        def value(term: Any, document: int) -> Value:
            if isinstance(term, NamedNode):
                return term.value
            if isinstance(term, BlankNode):
                return blanks.setdefault((document, term.value), f"_:{len(blanks)}")
            return term if isinstance(term, Literal) else Literal(str(term))

        for at, document in enumerate(self.documents):
            for quad in document.quads:
                iri, given = quad.predicate.value, value(quad.object, at)
                name = terms.get(iri) or terms.setdefault(iri, short(iri))
                if name == TYPE and isinstance(given, str):
                    given = terms.get(given) or terms.setdefault(given, short(given))
                self.add(str(value(quad.subject, at)), name, given)

    def add(self, node: str, name: str, value: Value) -> None:
        self.facts.setdefault(node, {}).setdefault(name, {})[value] = None

    def _declared(self, name: str) -> Iterator[tuple[str, str]]:
        for node in self.facts:
            yield from ((short(node), short(other)) for other in self.nodes(node, name) if not is_blank(other))

    def _infer(self) -> None:
        """Follow subclasses, subproperties and inverses: those of the ontologies, and any that a document declares."""
        implied = Closure(ontology.SUBPROPERTIES)
        for closure, part, same in (
            (self.superclasses, "rdfs:subClassOf", "owl:equivalentClass"),
            (implied, "rdfs:subPropertyOf", "owl:equivalentProperty"),
        ):
            for child, parent in (*self._declared(part), *_both_ways(self._declared(same))):
                closure.above[child].append(parent)
        inverses = defaultdict(list)
        for name, other in _both_ways((*ontology.INVERSES, *self._declared("owl:inverseOf"))):
            inverses[name].append(other)
        waiting = [
            (node, name, value)
            for node, own in self.facts.items()
            for name in own
            if name in inverses or name in implied.above
            for value in own[name]
        ]
        most = _MOST_INFERRED * sum(len(each.quads) for each in self.documents)
        for node, name, value in waiting:
            if len(waiting) > most:
                self.stop(None, "declares subproperties or inverses from which too many statements follow.")
            new = [(node, parent, value) for parent in implied(name)[1:]]
            new += [(value, other, node) for other in inverses.get(name, ()) if isinstance(value, str)]
            for fact in new:
                if fact[2] not in self.values(fact[0], fact[1]):
                    self.add(*fact)
                    waiting.append(fact)
        self._infer_classes()

    def _infer_classes(self) -> None:
        """What a property points to has its class, so that nothing is passed over for want of an `rdf:type`."""
        for node, own in list(self.facts.items()):
            for name in own.keys() & ontology.OBJECT_PROPERTIES.keys():
                for value in self.nodes(node, name):
                    self.add(value, TYPE, ontology.OBJECT_PROPERTIES[name])
            if "emo:hasOffer" in own:
                self.add(node, TYPE, "emo:Bid")
        for node, own in self.facts.items():
            if TYPE in own:
                own[TYPE] = {each: None for given in self.nodes(node, TYPE) for each in self.superclasses(given)}
                if "emo:transactionType" not in own:
                    for kind in own[TYPE].keys() & ontology.SIDES.keys():
                        self.add(node, "emo:transactionType", Literal(ontology.SIDES[str(kind)]))

    def values(self, node: str | None, name: str) -> dict[Value, None]:
        return self.facts.get(node or "", {}).get(name, {})

    def nodes(self, node: str | None, name: str) -> list[str]:
        return [value for value in self.values(node, name) if isinstance(value, str)]

    def is_a(self, node: str | None, *classes: str) -> bool:
        return not self.values(node, TYPE).keys().isdisjoint(classes)

    @cached_property
    def _instances(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for node in self.facts:
            for kind in self.nodes(node, TYPE):
                found[kind].append(node)
        return found

    def members(self, kind: str) -> Sequence[str]:
        """In no particular order."""
        return self._instances.get(kind, ())

    def all(self, *classes: str) -> list[str]:
        """The members of these classes, in order."""
        return self.ordered({node for kind in classes for node in self.members(kind)})

    def ordered(self, nodes: Iterable[str]) -> list[str]:
        """A graph has no order, so ours is by `m3:position`, then `emo:number`, then `emo:id`, then IRI."""
        listed = list(nodes)

        def key(node: str) -> tuple[Any, ...]:
            position = self.get(node, "m3:position", literals.whole)
            given = (
                (position,) if position is not None else (None, self.get(node, "emo:number"), self.get(node, "emo:id"))
            )
            return [(each is None, each) for each in given], natural(node)

        return sorted(listed, key=key) if len(listed) > 1 else listed

    def one(self, node: str | None, name: str) -> Value | None:
        found = self.values(node, name)
        if len(found) > 1:
            self.fault(node, f"has {len(found)} values of {name}, but may have only one: {self.listed(found)}.")
        return next(iter(found), None)

    def node(self, node: str | None, name: str) -> str | None:
        value = self.one(node, name)
        if isinstance(value, Literal):
            self.fault(node, f"has {name} {quoted(value.value)}, but that must be a resource, not text.")
            return None
        return value

    def get(self, node: str | None, name: str, read: Callable[[Literal], Any] | None = None) -> Any:
        """The one value of a data property. `None` if there is none, or if it is at fault."""
        value = self.one(node, name)
        return None if value is None else self.converted(node, name, value, read)

    def converted(self, node: str | None, name: str, value: Value, read: Callable[[Literal], Any] | None = None) -> Any:
        try:
            if isinstance(value, str):
                raise ValueError("a literal")
            return (read or literals.reader(ontology.DATA_PROPERTIES[name]))(value)
        except ValueError as error:
            self.fault(node, f"has {name} {self.listed([value])}, but that must be {error}.")
            return None

    def listed(self, values: Iterable[Value]) -> str:
        shown = list(values)
        texts = [self.label(each) if isinstance(each, str) else quoted(each.value) for each in shown[:3]]
        return ", ".join(texts) + (", …" if len(shown) > 3 else "")

    @cached_property
    def _holders(self) -> dict[str, tuple[str, str]]:
        return {
            value: (node, name)
            for node, own in reversed(self.facts.items())
            for name in own
            for value in self.nodes(node, name)
            if is_blank(value)
        }

    def _path(self, node: str) -> tuple[str, list[str]]:
        """A named resource that leads to this one, and the properties on the way back."""
        steps: list[str] = []
        while node in self._holders and len(steps) < 4:
            node, name = self._holders[node]
            steps.append(name)
        return node, steps

    def label(self, node: str) -> str:
        """The resource as its document spells it. A blank node is told by what points to it."""
        if is_blank(node):
            start, steps = self._path(node)
            origin = f"a nameless {next(iter(self.nodes(start, TYPE)), 'resource')}" if is_blank(start) else None
            return "".join(f"the {name} of " for name in steps) + (origin or self.label(start))
        stem, local = split(node)
        return f"{self.prefixes[stem]}:{local}" if stem in self.prefixes else f"<{node}>"

    def fault(self, node: str | None, text: str, code: str = "invalid") -> None:
        """`text` is the rest of a sentence that starts with the resource."""
        self._faults[node, text, code] = None

    def suggestion(self, name: str, known: Collection[str]) -> str:
        """Only for the faults that will be shown, since it compares the name with all that are known."""
        return did_you_mean(name, known) if len(self._faults) < MOST_PROBLEMS and len(name) < 200 else ""

    def stop(self, node: str | None, text: str) -> NoReturn:
        self.fault(node, text)
        raise InputError(self._problems())

    def check(self, error: type[InputError] = InputError) -> None:
        if self._faults:
            raise error(self._problems())

    def warn(self, node: str, text: str) -> None:
        warnings.warn(str(self.problem(node, text)), M3Warning, stacklevel=2)

    def _problems(self) -> list[Problem]:
        shown = [self.problem(*fault) for fault in list(self._faults)[:MOST_PROBLEMS]]
        more = len(self._faults) - len(shown)
        return shown + [Problem(f"and {more:,} more.", file=shown[-1].file)] * (more > 0)

    def problem(self, node: str | None, text: str, code: str = "invalid") -> Problem:
        if node is None:
            return Problem(text, file=self.documents[0].file, code=code)
        start = self._path(node)[0] if is_blank(node) else node
        return Problem(f"{self.label(node)} {text}", None if is_blank(start) else start, *self._place(start), code)

    def _place(self, node: str) -> tuple[str | None, int | None]:
        """The parser gives no lines, so look for where the resource is described, or else mentioned."""
        name = re.escape(split(node)[1]) + r"(?![\w:-]|\.\w)"
        patterns = (
            rf"^[^\s\"]*[:#/<]{name}",
            rf"(?:about|ID|\"@id\")\s*[=:]\s*\"(?:[^\"\n]*[:#/])?{name}",
            f"[:#/]{name}",
        )
        for pattern in () if is_blank(node) else patterns:
            for document in self.documents:
                if match := re.search(pattern, document.text, re.MULTILINE):
                    return document.file, document.text.count("\n", 0, match.start()) + 1
        return self.documents[0].file, None


def _both_ways(pairs: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    return [each for pair in pairs for each in (pair, pair[::-1])]
