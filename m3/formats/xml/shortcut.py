"""The fast path: runs of plain offers are lifted out of the text before the parser sees it.

Only what the schema accepts gets through, so it needs no further validation. Each run leaves a marker element. If that
does not come out of the parser as a child of `m3:Offers`, the text was not what it seemed (it lay in a comment, say),
and the document is read again without the shortcut.
"""

import re
import secrets
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import compress, pairwise

from m3.formats.xml.columns import OfferColumns
from m3.formats.xml.names import Prefixes
from m3.formats.xml.tags import M3, SPACE, Element
from m3.model.validation.identifiers import ASCII_NAME

_S = r"[ \t\r\n]"
_QNAME = f"{ASCII_NAME}:{ASCII_NAME}|{ASCII_NAME}"
# Of the texts made of these characters, `float` takes just those that XML Schema does.
_DECIMAL = r"[0-9.+\-]++"
_DOUBLE = r"[0-9.eE+\-]++"
_ATTRIBUTES = {
    "Offer": (f'id="(?P<id>{_QNAME})"', f'offeredPrice="(?P<price>{_DECIMAL})"'),
    "volumeRange": (f'minValue="(?P<low>{_DOUBLE})"', f'maxValue="(?P<high>{_DOUBLE})"'),
    "offeredCommodity": (f'shareFactor="(?P<factor>{_DOUBLE})"', f'ref="(?P<commodity>{_QNAME})"'),
}

Run = Mapping[str, Sequence[str]]


class Misled(Exception):
    """The shortcut does not apply to this document."""


class Shortcut:
    def __init__(self, prefix: str) -> None:
        """`prefix` is that of the document's root."""
        self._prefix = f"{prefix}:" if prefix else ""
        self._marker = f"run-{secrets.token_hex(8)}"
        self.tag = M3 + self._marker
        self._runs: deque[Run] = deque()
        self._made = self._taken = 0
        self._pattern: re.Pattern[str] | None = None

    def lift(self, text: str) -> str:
        """The text with a marker for each run. An offer that a chunk's edge cuts is left to the parser."""
        pattern = self._pattern = self._pattern or self._fit(text)
        if pattern is None:
            return text
        parts, stride = pattern.split(text), pattern.groups + 1
        gaps = parts[::stride]
        count = len(gaps) - 1
        kept = [gaps[0]]
        for start, end in pairwise([0, *compress(range(1, count), gaps[1:]), count] if count else ()):
            fields = pattern.groupindex.items()
            self._runs.append({name: parts[start * stride + at : end * stride : stride] for name, at in fields})
            kept += f'<{self._prefix}{self._marker} n="{self._made}"/>', gaps[end]
            self._made += 1
        return "".join(kept)

    def _fit(self, text: str) -> re.Pattern[str] | None:
        """A pattern with the attributes in the order in which this document's writer puts them."""
        prefix, tags = re.escape(self._prefix), {}
        for tag, (first, second) in _ATTRIBUTES.items():
            sample = re.search(rf"<{prefix}{tag}{_S}+(\w+=)", text)
            if sample is None:
                return None
            ordered = (second, first) if second.startswith(sample[1]) else (first, second)
            tags[tag] = f"<{prefix}{tag}{_S}++{f'{_S}++'.join(ordered)}{_S}*+"
        parts = (
            f"{tags['Offer']}>",
            f'<{prefix}offeredBy{_S}++ref="(?P<owner>{_QNAME})"{_S}*+/>',
            f"{tags['volumeRange']}/>",
            f"<{prefix}ElementaryOffer>",
            f"{tags['offeredCommodity']}/>",
            f"</{prefix}ElementaryOffer>",
            f"</{prefix}Offer>",
        )
        return re.compile("".join(f"{part}{_S}*+" for part in parts))

    def take(self, marker: Element, container: Element) -> Run:
        """The run for which this marker stands."""
        in_place = container.tag == f"{M3}Offers" and not (marker.tail or "").strip(SPACE)
        if not in_place or marker.get("n") != str(self._taken):
            raise Misled
        self._taken += 1
        return self._runs.popleft()

    def finish(self) -> None:
        if self._runs:
            raise Misled


def add_run(run: Run, scope: Mapping[str | None, str], prefixes: Prefixes, columns: OfferColumns) -> None:
    """Add the offers, with their names resolved in the scope of their marker."""
    ids, references = run["id"], {*run["owner"], *run["commodity"]}
    heads: dict[str, str] = {}
    for head in _heads(ids) | _heads(list(references)):
        namespace = scope.get(head[:-1] or None)
        if head and not namespace:
            raise Misled
        heads[head] = f"{prefixes.use(namespace)}:" if namespace else ""

    def identifier(text: str) -> str:
        local = text.find(":") + 1
        return heads[text[:local]] + text[local:]

    if any(head != kept for head, kept in heads.items()):
        ids = list(map(identifier, ids))
    try:
        columns.add_plain(ids, run, {text: identifier(text) for text in references})
    except ValueError:
        raise Misled from None


def _heads(names: Sequence[str]) -> set[str]:
    """The prefixes in use, each with its colon. Mostly there is one, which counting shows at once."""
    first = names[0][: names[0].find(":") + 1]
    if first and " ".join(["", *names]).count(f" {first}") == len(names):
        return {first}
    return {name[: name.find(":") + 1] for name in names}
