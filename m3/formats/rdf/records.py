"""Parts of the model as resources, and back, by the table in `vocabulary`."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar
from urllib.parse import quote

from pyoxigraph import BlankNode, Literal, NamedNode, RdfFormat, Triple

from m3.formats.identifiers import tidy
from m3.formats.rdf import literals, ontology
from m3.formats.rdf.graph import TYPE, Graph, Value
from m3.formats.rdf.names import NO_NAMESPACE, Names, Stems
from m3.formats.rdf.syntax import serialised
from m3.formats.rdf.terms import FORMAT_VERSION, PREFIXES, named
from m3.formats.rdf.vocabulary import LITERALS, RECORDS, WORDS, Field, Namespace, TypeParameter
from m3.model import CommodityResult, Flow, Offer
from m3.model.validation import is_name

Node = NamedNode | BlankNode
T = TypeVar("T")

_REQUIRED = dataclasses.MISSING
_MAY_BE_ABSENT = ((Offer, "price"), (CommodityResult, "buy_price"), (Flow, "period"))


def _defaults_of(kind: Any) -> dict[str, Any]:
    if not dataclasses.is_dataclass(kind):
        return dict(kind._field_defaults)
    return {field.name: field.default for field in dataclasses.fields(kind)}


_DEFAULTS = {kind: _defaults_of(kind) for kind in RECORDS}


class Statements:
    """A graph that is being written. What is said of one resource stays together."""

    def __init__(self, namespaces: Mapping[str, str]) -> None:
        self.stems = Stems(namespaces)
        self._said: dict[Node, list[tuple[str, Node | Literal]]] = {}
        self._things: dict[tuple[str, str], NamedNode] = {}
        self._taken: set[str] = set()
        self._to_name: set[tuple[str, str]] = set()

    def say(self, node: Node, name: str, value: Any) -> None:
        """Nothing is said of `None`. A plain value takes the datatype that the ontologies give its property."""
        if value is not None:
            if not isinstance(value, NamedNode | BlankNode | Literal):
                datatype = ontology.DATA_PROPERTIES.get(name)
                value = literals.literal(value, datatype if isinstance(datatype, str) else None)
            self._said.setdefault(node, []).append((name, value))

    def is_a(self, node: Node, *classes: str) -> None:
        for kind in classes:
            self.say(node, TYPE, named(kind))

    def _mint(self, wanted: str) -> NamedNode:
        iri, count = wanted, 1
        while iri in self._taken:
            count += 1
            iri = f"{wanted}-{count}"
        self._taken.add(iri)
        return NamedNode(iri)

    def reserve(self, sort: str, name: str) -> NamedNode:
        """Settle the resource of the thing that has this name among those of its sort."""
        if (sort, name) not in self._things:
            iri = self.stems.iri(name)
            if iri is None or iri in self._taken:
                iri = f"{iri or NO_NAMESPACE + quote(name, safe='')}:{sort}"
                self._to_name.add((sort, name))
            self._things[sort, name] = self._mint(iri)
        return self._things[sort, name]

    def thing(self, sort: str, name: str) -> NamedNode:
        """The thing's resource, for use in a statement."""
        if sort == "place or entity":
            sort = "place" if ("place", name) in self._things else "entity"
        node = self.reserve(sort, name)
        if (sort, name) in self._to_name:
            self._to_name.remove((sort, name))
            self.say(node, "m3:id", name)
        return node

    def names(self) -> dict[str, str]:
        """The name of each thing so far, by its IRI."""
        return {node.value: name for (_, name), node in self._things.items()}

    def part(self, whole: Node, name: str, *classes: str) -> NamedNode:
        """A new resource that is named after another. No identifier has a colon, so none is taken for it."""
        node = self._mint(f"{whole.value if isinstance(whole, NamedNode) else 'urn:m3:market#it'}:{name}")
        self.is_a(node, *classes)
        return node

    def amount(self, node: Node, name: str, kind: str, value: float | None, unit: str) -> None:
        """An `emo:hasPower` or an `emo:hasPrice`."""
        if value is not None:
            part = self.part(node, name.removeprefix("emo:has").lower(), kind)
            self.say(node, name, part)
            self.say(part, "emo:value", value)
            self.say(part, "emo:unit", unit)

    def record(self, node: Node, value: Any, position: int | None = None, **changed: Any) -> None:
        """Each field of the value that is not at its default. `changed` takes the place of fields."""
        self.say(node, "m3:position", position)
        defaults = _DEFAULTS[type(value)]
        for name, field in RECORDS[type(value)].fields.items():
            given = changed[name] if name in changed else getattr(value, name)
            if given is not None and given != defaults.get(name, _REQUIRED):
                self._field(node, field, given)

    def _field(self, node: Node, field: Field, given: Any) -> None:
        values = list(given) if field.many else [given]
        if isinstance(field.holds, tuple):
            self.parts(node, field, values)
        elif field.holds in LITERALS:
            plain = {"number": float, "whole": int, "flag": bool}.get(field.holds)
            self.say(node, field.property, plain(given) if plain else given)
        elif field.holds == "label":
            iri = self.stems.iri(given)
            self.say(node, field.property, NamedNode(iri) if iri else given)
        else:
            for name in dict.fromkeys(values):
                self.say(node, field.property, self.thing(field.holds, name))
            if values != sorted(set(values)):
                self.say(node, "m3:order", " ".join(values))

    def parts(self, node: Node, field: Field, values: Sequence[Any]) -> None:
        for position, value in enumerate(values, 1):
            if type(value) not in RECORDS:
                value = TypeParameter(value) if isinstance(value, str) else field.holds[0](*value)  # type: ignore[operator]
            part = self.part(node, f"{field.property.partition(':')[2]}-{position}", RECORDS[type(value)].kind)
            self.say(node, field.property, part)
            self.record(part, value, position if len(values) > 1 else None)

    def finish(self, root: Node) -> None:
        """Say the namespaces, and last of all the version, by which a reader knows that the file is whole."""
        table = [Namespace(*each) for each in self.stems.namespaces.items() if each[0] != "m3"]
        self.parts(root, Field("m3:namespace", (Namespace,), many=True), table)
        self.say(root, "m3:formatVersion", FORMAT_VERSION)
        self._said[root] = self._said.pop(root)

    def triples(self) -> Iterator[Triple]:
        for node, said in self._said.items():
            yield from (Triple(node, named(name), value) for name, value in said)

    def serialised(self, syntax: RdfFormat) -> bytes:
        used = {name.partition(":")[0] for said in self._said.values() for name, _ in said}
        used |= {"xsd", "emr", "cfp", "nordpool"}
        prefixes = {prefix: stem for prefix, stem in PREFIXES.items() if prefix in used}
        for prefix, stem in self.stems.stem.items():
            # Turtle's prefixes are fewer than XML's.
            if prefix.isascii() and prefix.isalnum() and prefix not in (*PREFIXES, "its", "xml") and is_name(prefix):
                prefixes |= {} if stem in prefixes.values() else {prefix: stem}
        return serialised(self.triples(), syntax, prefixes)


class Records:
    """Reads the parts of the model that a graph describes."""

    def __init__(self, graph: Graph, names: Names) -> None:
        self.graph, self.names = graph, names

    def read(self, node: str, kind: type[T], **known: Any) -> T:
        """`known` are the fields that come from elsewhere. Where the graph has a fault, reading stops."""
        found = {**self.fields(node, kind), **known}
        defaults = _DEFAULTS[kind]
        for name, field in RECORDS[kind].fields.items():
            if name not in found and defaults.get(name, _REQUIRED) is _REQUIRED:
                if not field.many and (kind, name) not in _MAY_BE_ABSENT:
                    self.graph.stop(node, f"has no {field.property}, which every {RECORDS[kind].kind} needs.")
                found[name] = () if field.many else None
        return kind(**found)

    def fields(self, node: str, kind: type) -> dict[str, Any]:
        own = self.graph.facts.get(node, {})
        found = {
            name: self._field(node, field) for name, field in RECORDS[kind].fields.items() if field.property in own
        }
        return {name: value for name, value in found.items() if value is not None}

    def _field(self, node: str, field: Field) -> Any:
        graph, name, holds = self.graph, field.property, field.holds
        if holds in LITERALS:
            read = literals.reader(WORDS[name]) if name in WORDS else getattr(literals, str(holds))
            return graph.get(node, name, literals.bound if holds == "number" else read)
        if isinstance(holds, tuple):
            if len(graph.nodes(node, name)) < len(graph.values(node, name)):
                graph.stop(node, f"has text as its {name}, but that must be a resource.")
            if not field.many:
                graph.one(node, name)
            parts = tuple(self._part(part, holds) for part in graph.ordered(graph.nodes(node, name)))
            return parts if field.many else parts[0]
        if not field.many:
            return self.name(graph.one(node, name))
        members = {self.name(value) for value in graph.values(node, name)}
        order = [self.names.spelt(each) for each in (graph.get(node, "m3:order", literals.text) or "").split()]
        return (*(each for each in order if each in members), *sorted(members - set(order)))

    def name(self, value: Value | None) -> str:
        assert value is not None
        return self.names.of(value) if isinstance(value, str) else self.names.spelt(tidy(value.value))

    def _part(self, node: str, types: tuple[type, ...]) -> Any:
        fitting = [each for each in types if len(types) == 1 or self.graph.is_a(node, RECORDS[each].kind)]
        if len(fitting) != 1:
            self.graph.stop(node, f"must be one of {', '.join(RECORDS[each].kind for each in types)}.")
        part: Any = self.read(node, fitting[0])
        return part.definition if isinstance(part, TypeParameter) else part
