"""From the QNames of a document, whose prefixes have scopes, to identifiers with one prefix for each namespace."""

from collections.abc import Mapping
from itertools import count

from lxml import etree

from m3.formats.xml.tags import SPACE, Element
from m3.model.names import M3_NAMESPACE
from m3.model.validation.identifiers import XML_NAMESPACE

XSI_NAMESPACE = "http://www.w3.org/2001/XMLSchema-instance"


class Prefixes:
    """A market's prefixes. The first that is declared for a namespace wins, unless it is taken."""

    def __init__(self, namespaces: Mapping[str, str] | None = None) -> None:
        self.used = {"m3": M3_NAMESPACE, **(namespaces or {})}
        self._prefix = {XML_NAMESPACE: "xml"} | {namespace: prefix for prefix, namespace in self.used.items()}
        self._taken = set(self._prefix.values())
        self._numbers = count(2)

    def reserve(self, prefix: str, namespace: str) -> str:
        if namespace not in self._prefix:
            free = prefix
            while free in self._taken:
                free = f"{prefix}{next(self._numbers)}"
            self._prefix[namespace] = free
            self._taken.add(free)
        return self._prefix[namespace]

    def use(self, namespace: str) -> str:
        prefix = self.reserve("ns", namespace)
        self.used[prefix] = namespace
        return prefix


class Names:
    """The declarations of one document. Looking up a scope is slow, so it is done only for a prefix that is rebound."""

    def __init__(self, element: Element | None, namespaces: Mapping[str, str] | Prefixes) -> None:
        """With a table of `namespaces`, a prefix that is not declared means what the table says."""
        self.prefixes = namespaces if isinstance(namespaces, Prefixes) else Prefixes(namespaces)
        self._undeclared = {"xml": XML_NAMESPACE} | ({} if self.prefixes is namespaces else self.prefixes.used)
        self._bound = dict(self._undeclared)
        self._rebound: set[str] = set()
        self._identifiers: dict[str, str] = {}
        if element is not None:
            self.enter_root(element)
            for _, declaration in etree.iterwalk(element, events=("start-ns",)):
                self.declare(*declaration)  # type: ignore[misc]

    def enter_root(self, root: Element) -> None:
        """Call it before any `declare`."""
        self._bound[""] = root.nsmap.get(None) or ""
        for prefix, namespace in root.nsmap.items():
            self.declare(prefix or "", namespace)

    def declare(self, prefix: str, namespace: str) -> None:
        if prefix:
            self.prefixes.reserve(prefix, namespace)
        if self._bound.setdefault(prefix, namespace) != namespace and prefix not in self._rebound:
            self._rebound.add(prefix)
            self._identifiers.clear()

    def of(self, element: Element, attribute: str) -> str:
        """The identifier in an attribute that the schema requires."""
        text = element.get(attribute, "")
        return self._identifiers.get(text) or self._resolve(text, element, remember=attribute != "id")

    def optional(self, element: Element, attribute: str) -> str | None:
        return None if element.get(attribute) is None else self.of(element, attribute)

    def _resolve(self, text: str, element: Element, remember: bool) -> str:
        prefix, _, local = text.strip(SPACE).rpartition(":")
        if prefix in self._rebound:
            namespace = element.nsmap.get(prefix or None) or self._undeclared.get(prefix)
        else:
            namespace = self._bound.get(prefix)
        if prefix and not namespace:
            raise ValueError(f"the prefix of {text} is not declared")
        identifier = f"{self.prefixes.use(namespace)}:{local}" if namespace else local
        if remember and prefix not in self._rebound:
            self._identifiers[text] = identifier
        return identifier
