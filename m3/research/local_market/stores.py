"""Where a run keeps its graphs: in this process, or at a SPARQL 1.1 endpoint."""

import base64
import re
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from itertools import count
from typing import Any
from urllib.parse import unquote, urlencode, urlsplit

from pyoxigraph import NamedNode, Quad, QueryResultsFormat, QuerySolution, QuerySolutions, Store, parse_query_results

from m3.errors import InputError

_QUADS_AT_ONCE = 5000


class RunStore:
    """The embedded store. Each graph has a name that no other run, here or elsewhere, can have."""

    def __init__(self) -> None:
        self.graphs: list[NamedNode] = []
        self._names = (NamedNode(f"urn:uuid:{uuid.uuid4()}") for _ in count())
        self._store = Store()

    def new_graph(self) -> NamedNode:
        self.graphs.append(next(self._names))
        return self.graphs[-1]

    def change(self, removed: Sequence[Quad], added: Sequence[Quad]) -> None:
        for quad in removed:
            self._store.remove(quad)
        self._store.extend(added)

    def select(self, query: str, graphs: list[NamedNode]) -> list[QuerySolution]:
        """The query sees these graphs together as its default graph, and no others."""
        try:
            answer = self._store.query(query, default_graph=list(graphs), named_graphs=[])
            return list(answer) if isinstance(answer, QuerySolutions) else []
        except (RuntimeError, OSError) as error:
            raise InputError(f"the store cannot run a template: {error}.") from None

    def drop(self) -> None:
        """Leave nothing behind."""


class Endpoint(RunStore):
    def __init__(self, query: str, update: str, timeout: float = 60) -> None:
        super().__init__()
        self._query, self._update, self._timeout = query, update, timeout

    def change(self, removed: Sequence[Quad], added: Sequence[Quad]) -> None:
        for verb, quads in (("DELETE", removed), ("INSERT", added)):
            for at in range(0, len(quads), _QUADS_AT_ONCE):
                self._post(self._update, {"update": f"{verb} DATA {{ {_data(quads[at : at + _QUADS_AT_ONCE])} }}"})

    def select(self, query: str, graphs: list[NamedNode]) -> list[QuerySolution]:
        data = self._post(self._query, {"query": query}, [("default-graph-uri", graph.value) for graph in graphs])
        with suppress(SyntaxError, ValueError):
            if isinstance(answer := parse_query_results(data, QueryResultsFormat.JSON), QuerySolutions):
                return list(answer)
        raise InputError(f"the store at {_public(self._query)} did not answer with SPARQL results in JSON.")

    def drop(self) -> None:
        self._post(self._update, {"update": " ; ".join(f"DROP SILENT GRAPH {graph}" for graph in self.graphs)})

    def _post(self, url: str, form: Mapping[str, str], more: Sequence[tuple[str, str]] = ()) -> bytes:
        """No redirect is followed: the knowledge base goes only where the configuration says."""
        headers = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/sparql-results+json"}
        try:
            parts = urlsplit(url)
            if parts.username is not None:
                secret = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
                headers["Authorization"] = f"Basic {base64.b64encode(secret.encode()).decode()}"
            kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
            connection = kind(parts.netloc.rpartition("@")[2], timeout=self._timeout)
            try:
                target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
                connection.request("POST", target, urlencode([*form.items(), *more]).encode(), headers)
                response = connection.getresponse()
                data = response.read()
            finally:
                connection.close()
        except (OSError, HTTPException, ValueError) as error:
            raise InputError(f"the store at {_public(url)} cannot be reached: {error}.") from None
        if not 200 <= response.status < 300:
            said = repr(data[:200].decode(errors="replace"))
            raise InputError(f"the store at {_public(url)} answered with HTTP {response.status}: {said}.")
        return data


def _public(url: str) -> str:
    return re.sub(r"//[^/]*@|\?.*", lambda found: "//" if found[0][0] == "/" else "", url)


def _data(quads: Sequence[Quad]) -> str:
    """The terms as N-Triples spells them."""
    graphs = defaultdict(list)
    for quad in quads:
        graphs[quad.graph_name].append(f"{quad.triple} .")
    text = " ".join(f"GRAPH {graph} {{ {' '.join(triples)} }}" for graph, triples in graphs.items())
    # SPARQL may decode \u before it reads strings, so a text's own backslash must not stand before a u.
    return re.sub(r"\\\\([uU])?", lambda found: "\\\\" + (f"\\u{ord(found[1]):04X}" if found[1] else ""), text)


@contextmanager
def open_store(endpoint: Mapping[str, Any] | None) -> Iterator[RunStore]:
    store = Endpoint(**endpoint) if endpoint else RunStore()
    try:
        yield store
    except BaseException:
        with suppress(InputError):  # the first fault is the one to tell
            store.drop()
        raise
    store.drop()
