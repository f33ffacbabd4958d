"""Valid, distinct identifiers for names that people chose freely."""

import re
import unicodedata
from collections import Counter

# Letters that lose no accent by decomposition.
_PLAIN = str.maketrans(
    dict(zip("łŁøØđĐıþÞðÐ", "lLoOdDitTdD", strict=True)) | {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE"}
)
# Latin, Greek, Cyrillic, kana, Han and Hangul letters that every edition of XML allows in a name.
_LETTERS = "A-Za-z_\u0391-\u03a1\u03a3-\u03c9\u0410-\u044f\u3041-\u3094\u30a1-\u30fa\u4e00-\u9fa5\uac00-\ud7a3"
_OTHERS = re.compile(f"[^{_LETTERS}0-9.-]+")
_START = re.compile(f"[{_LETTERS}]")
_ACCENTS = re.compile("[\u0300-\u036f]")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060]")


def tidy(text: str) -> str:
    """The text on one line, with single spaces, and without the characters that XML cannot hold."""
    return " ".join((text if text.isprintable() else _INVISIBLE.sub("", _UNPRINTABLE.sub(" ", text))).split())


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _ACCENTS.sub("", unicodedata.normalize("NFKD", text))).translate(_PLAIN)


class Identifiers:
    """Hands out the identifiers of one namespace, each once."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._taken: set[str] = set()
        self._asked: Counter[str] = Counter()

    def new(self, name: str, noun: str) -> str:
        """An unused identifier that resembles `name`. The noun leads a name that XML does not allow to start one.

        `Peña Alta` gives `Pena-Alta`, then `Pena-Alta_2`. The zone `7` gives `zone-7`.
        """
        stem = _OTHERS.sub("-", unaccented(name)).strip("-")
        if not _START.match(stem):
            stem = f"{noun}-{stem}" if stem else noun
        while True:
            self._asked[stem] += 1
            local = stem if self._asked[stem] == 1 else f"{stem}_{self._asked[stem]}"
            if local not in self._taken:
                self._taken.add(local)
                return f"{self._prefix}:{local}"
