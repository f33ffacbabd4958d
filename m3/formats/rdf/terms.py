"""The vocabularies. In our code a class or a property is its short form, such as `emo:Bid`."""

from functools import cache

from pyoxigraph import NamedNode

from m3.model.names import M3_NAMESPACE

GECAD = "http://www.mascem.gecad.isep.ipp.pt/ontologies/"
VOCABULARIES = {
    "emo": f"{GECAD}electricity-markets.owl#",
    "cfp": f"{GECAD}call-for-proposal.owl#",
    "emr": f"{GECAD}electricity-markets-results.owl#",
    "nordpool": f"{GECAD}nordpool.owl#",
    "mibel": f"{GECAD}mibel.owl#",
    "epex": f"{GECAD}epex.owl#",
    "lmo": "http://www.gecad.isep.ipp.pt/ieso/local-market/",
    "m3": f"{M3_NAMESPACE}#",
}
PREFIXES = {
    **VOCABULARIES,
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "owl": "http://www.w3.org/2002/07/owl#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}
_PREFIX_OF = {stem: prefix for prefix, stem in PREFIXES.items()}

FORMAT_VERSION = 1


def split(iri: str) -> tuple[str, str]:
    """The stem, up to the last `#`, `/` or `:`, and the rest."""
    at = max(map(iri.rfind, "#/:")) + 1
    return iri[:at], iri[at:]


def short(iri: str) -> str:
    """The short form of a term. One of a vocabulary that we do not know stays as it is."""
    stem, local = split(iri)
    return f"{_PREFIX_OF[stem]}:{local}" if stem in _PREFIX_OF else iri


def full(term: str) -> str:
    prefix, _, local = term.partition(":")
    return PREFIXES[prefix] + local if prefix in PREFIXES else term


@cache
def named(term: str) -> NamedNode:
    """For the terms of our own tables, which are few."""
    return NamedNode(full(term))
