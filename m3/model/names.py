"""Identifiers.

An identifier is a QName, held as the string `prefix:local`. A market has exactly one prefix for each namespace, so
within one market equal strings are equal QNames. A name with no prefix is in no namespace.
"""

from collections.abc import Mapping

M3_NAMESPACE = "http://www.openM3.org/m3"


def local_name(name: str) -> str:
    return name.rpartition(":")[2]


def prefix_of(name: str) -> str:
    """The prefix, or the empty string."""
    return name.rpartition(":")[0]


def expanded(name: str, namespaces: Mapping[str, str]) -> str:
    """`{namespace}local`: the form in which names from two markets can be compared."""
    prefix, _, local = name.rpartition(":")
    return f"{{{namespaces[prefix]}}}{local}" if prefix else local
