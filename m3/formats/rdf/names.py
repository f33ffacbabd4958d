"""Identifiers as IRIs, and IRIs as identifiers.

The IRI of `ex:bob` is the namespace of `ex`, a `#` unless that ends in `#`, `/` or `:`, and `bob`. Where two things
would share an IRI, as a player and a commodity of one name would, the second tells its name in `m3:id`.
"""

from collections.abc import Mapping
from urllib.parse import quote, unquote

from pyoxigraph import NamedNode

from m3.formats.identifiers import Identifiers
from m3.formats.rdf import literals
from m3.formats.rdf.graph import Graph, is_blank
from m3.formats.rdf.terms import PREFIXES, split
from m3.model.names import M3_NAMESPACE, local_name, prefix_of
from m3.model.validation import is_name

NO_NAMESPACE = "urn:m3:name#"


def stem_of(namespace: str) -> str:
    stem = namespace if namespace.endswith(("#", "/", ":")) else f"{namespace}#"
    try:
        NamedNode(f"{stem}a")
    except ValueError:  # XML takes any text as a namespace
        return f"urn:m3:namespace:{quote(namespace, safe='')}#"
    return stem


class Stems:
    """A table of namespaces, and the prefix that each stem stands for."""

    def __init__(self, namespaces: Mapping[str, str]) -> None:
        self.namespaces: dict[str, str] = {}
        self.stem = {"": NO_NAMESPACE}
        self.prefix = {NO_NAMESPACE: ""}
        for prefix, namespace in {"m3": M3_NAMESPACE, **namespaces}.items():
            self.bind(prefix, namespace)

    def bind(self, prefix: str, namespace: str) -> None:
        self.namespaces[prefix], self.stem[prefix] = namespace, stem_of(namespace)
        self.prefix.setdefault(self.stem[prefix], prefix)

    def iri(self, name: str) -> str | None:
        """The IRI that reads back as this name, if there is one."""
        prefix = prefix_of(name)
        stem = self.stem.get(prefix)
        return stem + local_name(name) if stem and self.prefix[stem] == prefix and is_name(name) else None


class Names(Stems):
    """Gives each resource of a graph its identifier, and adds the namespaces that the table lacks."""

    def __init__(self, graph: Graph, namespaces: Mapping[str, str]) -> None:
        super().__init__(namespaces)
        self._graph = graph
        self._given: dict[str, str] = {}
        self._renamed: dict[str, str] = {}
        self._tidy = Identifiers("")
        self._made: set[str] = set()
        self._by_namespace = {namespace: prefix for prefix, namespace in self.namespaces.items()}
        for node in graph.all("m3:Namespace"):
            prefix, namespace = (graph.get(node, name, literals.text) for name in ("m3:prefix", "m3:uri"))
            if prefix and namespace:
                self._renamed[prefix] = self._by_namespace.get(namespace) or self._add(prefix, namespace)
        self._made = {
            self.spelt(str(graph.get(n, "m3:id", literals.text))) for n in graph.facts if graph.values(n, "m3:id")
        }

    def _add(self, wanted: str, namespace: str) -> str:
        if not is_name(wanted) or ":" in wanted or wanted.lower().startswith("xml"):
            wanted = "ns"
        prefix, count = wanted, 1
        while prefix in self.namespaces:
            count = max(count + 1, len(self.namespaces) - 20)
            prefix = f"{wanted}{count}"
        self.bind(prefix, namespace)
        self._by_namespace[namespace] = prefix
        return prefix

    def prefix_for(self, stem: str) -> str:
        if stem not in self.prefix:
            usual = next((prefix for prefix, known in PREFIXES.items() if known == stem), "ns")
            namespace = stem[:-1] if stem_of(stem[:-1]) == stem else stem
            self.prefix[stem] = self._add(self._graph.prefixes.get(stem) or usual, namespace)
        return self.prefix[stem]

    def spelt(self, name: str) -> str:
        """A name that the document spells out, with the table's prefix."""
        prefix = self._renamed.get(prefix_of(name))
        return f"{prefix}:{local_name(name)}" if prefix else name

    def of(self, node: str, hint: str = "unnamed") -> str:
        """`hint` is what to call a blank node."""
        if node not in self._given:
            stem, local = split(node)
            if (own := self._graph.get(node, "m3:id", literals.text)) is not None:
                name = self.spelt(own)
            elif is_blank(node):
                name = self.new(hint)
            else:
                name = f"{self.prefix_for(stem)}:{local}".removeprefix(":")
                if not (local and is_name(name)):
                    name = self.new(f"{prefix_of(name)}:{unquote(local).replace(':', '-')}")
            self._given[node] = name
        return self._given[node]

    def adopt(self, names: Mapping[str, str]) -> None:
        """Take these names, by IRI, whatever the graph says of them."""
        self._given |= names

    def rename(self, node: str, wanted: str) -> str:
        self._given[node] = self.new(wanted)
        return self._given[node]

    def new(self, wanted: str) -> str:
        """An identifier like the one wanted that nothing in the graph has."""
        prefix = prefix_of(wanted)
        name = wanted if is_name(wanted) else None
        while name is None or name in self._made or self.iri(name) in self._graph.facts:
            name = f"{prefix}{self._tidy.new(local_name(wanted), 'id')}".removeprefix(":")
        self._made.add(name)
        return name
