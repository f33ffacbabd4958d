"""RDF/XML, Turtle and JSON-LD. Nothing that a document mentions is fetched."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lxml import etree
from pyoxigraph import NamedNode, Quad, RdfFormat, Triple, parse, serialize

from m3.errors import InputError, Problem
from m3.formats.rdf.terms import GECAD, PREFIXES
from m3.formats.text import decode, read_bytes

SYNTAX_OF_SUFFIX = {".ttl": RdfFormat.TURTLE, ".rdf": RdfFormat.RDF_XML, ".jsonld": RdfFormat.JSON_LD}

# The parser recurses on these, and would take the process with it.
_DEEPEST_JSON = 64
_MOST_CONTEXT_TERMS = 500
_MOST_QUOTED_TRIPLES = 100

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']((?!utf|ucs)[a-z][\w.-]*)""", re.IGNORECASE)
_XML = re.compile(r"\s*<(\?|!|[\w.:-]+\s)")
_JSON = re.compile(r"\s*(\{|\[\s*(\{|\]\s*\Z))")
_RELATIVE_ONTOLOGY = re.compile(r"""["'<][\w-]+\.owl#""")
_OPAQUE = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"""'
    r"|'''(?:[^'\\]|\\.|'(?!''))*+'''"
    r"""|"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|<[^<>"{}|^`\\\s]*+>|\\[^uU]|#[^\n]*""",
    re.DOTALL,
)


class TooLargeError(InputError):
    """Beyond a limit that the caller set."""


@dataclass(frozen=True)
class Document:
    file: str | None
    text: str
    quads: list[Quad]
    prefixes: Mapping[str, str]


def bare(text: str) -> str:
    """Turtle or SPARQL without its strings, IRIs and comments."""
    return _OPAQUE.sub(" ", text)


def read_document(path: str | Path) -> Document:
    return parse_document(read_bytes(path), str(path))


def parse_document(data: bytes, file: str | None = None, most_bytes: int | None = None) -> Document:
    """The content tells the syntax, whatever the file is called. `most_bytes` limits it with its IRIs in full."""
    text = _decoded(data, file or "the document")
    # MASCEM's messages name terms like `mibel.owl#MIBEL`, relative to where its ontologies lie.
    base = GECAD if _RELATIVE_ONTOLOGY.search(text) else "file:///market"
    prefixes: dict[str, str] = {}
    try:
        if _XML.match(text):
            plain, prefixes = _plain_xml(text)
            parser = parse(plain, RdfFormat.RDF_XML, base_iri=base)
        elif _JSON.match(text):
            _check_json(json.loads(text, object_pairs_hook=_distinct_keys))
            # A strict JSON-LD parser drops what it cannot name, without a word.
            parser = parse(text, RdfFormat.JSON_LD, base_iri=base, lenient=True)
        elif text.count("<<") > _MOST_QUOTED_TRIPLES and "<<" in bare(text):
            raise SyntaxError("quoted triples are not read")
        else:
            parser = parse(text, RdfFormat.TURTLE, base_iri=base)
        quads = list(parser if most_bytes is None else _bounded(parser, most_bytes))
        if _JSON.match(text):
            _check_iris(quads)
    except RecursionError:
        raise InputError(Problem("is not valid RDF: it is nested too deeply.", file=file)) from None
    except (SyntaxError, ValueError) as error:
        cause = re.sub(r"^Parser error [^:]*: |, line \d+, column \d+$", "", str(getattr(error, "msg", error)))
        line = getattr(error, "lineno", None)
        raise InputError(Problem(f"is not valid RDF: {cause[:300].rstrip('.')}.", file=file, line=line)) from None
    if not quads:
        raise InputError(Problem("holds no RDF statement.", file=file))
    return Document(file, text, quads, {**prefixes, **parser.prefixes})


def _bounded(quads: Iterable[Quad], most_bytes: int) -> Iterator[Quad]:
    size = 0
    for quad in quads:
        if (size := size + len(str(quad))) > most_bytes:
            raise TooLargeError(f"With its IRIs written out, the document has over {most_bytes:,} bytes. Split it.")
        yield quad


def _decoded(data: bytes, file: str) -> str:
    try:
        text = data.decode("utf-8-sig")
    except UnicodeError:
        text = "\0"
    if "\0" in text or text.startswith(("PK\x03", "%PDF-")):
        declared = _ENCODING.match(data)
        return decode(data, file, declared[1].decode() if declared else None)
    # Not through `decode`, which would compose the accents of names that have to come back as they were.
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _plain_xml(text: str) -> tuple[bytes, dict[str, str]]:
    """Well-formed, and without a DTD. Ontology editors abbreviate namespaces with entities, so those are expanded."""
    parser = etree.XMLParser(resolve_entities="internal", no_network=True, remove_comments=True, remove_pis=True)
    declared = _DECLARATION.match(text)
    body = "\n" * declared[0].count("\n") + text[declared.end() :] if declared else text
    root = etree.fromstring(body.encode(), parser)
    if str(root.tag).startswith(f"{{{PREFIXES['m3'][:-1]}}}"):
        raise SyntaxError("it is M³ XML, which needs no import")
    return etree.tostring(root, encoding="utf-8"), {prefix: stem for prefix, stem in root.nsmap.items() if prefix}


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"an object has the key {key!r} twice. Give it once, with a list of values")
        found[key] = value
    return found


def _check_json(value: Any, depth: int = 0, in_context: bool = False) -> None:
    if depth > _DEEPEST_JSON:
        raise RecursionError
    if isinstance(value, list):
        for each in value:
            _check_json(each, depth + 1, in_context)
    elif isinstance(value, dict):
        if in_context and len(value) > _MOST_CONTEXT_TERMS:
            raise ValueError(f"a context may define at most {_MOST_CONTEXT_TERMS} terms")
        for key, each in value.items():
            _check_json(each, depth + 1, key in ("@context", "@import"))
    elif in_context and isinstance(value, str):
        raise ValueError(f"the context {value!r} is elsewhere, and is not fetched. Put it into the document")


def _check_iris(quads: Iterable[Quad]) -> None:
    for iri in dict.fromkeys(term.value for quad in quads for term in quad.triple if isinstance(term, NamedNode)):
        try:
            NamedNode(iri)
        except ValueError:
            raise ValueError(f"{iri!r} is no IRI, nor a term that the @context defines") from None


def serialised(triples: Iterable[Triple], syntax: RdfFormat, prefixes: Mapping[str, str]) -> bytes:
    data = serialize(triples, format=syntax, prefixes=dict(prefixes))
    assert data is not None
    if syntax == RdfFormat.RDF_XML:
        data = data.replace(b"\r", b"&#13;")  # as it stands, an XML parser would read it as a line feed
    return data.removesuffix(b"\n") + b"\n"
