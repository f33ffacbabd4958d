"""Text files as people save them: compressed or not, in any usual encoding, with any line ends."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from pathlib import Path
from typing import NamedTuple

from m3.errors import InputError, Problem

LARGEST_UNPACKED = 2**31

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "is a ZIP archive or a workbook, not text. Unpack it, or save it as text.",
    b"\xd0\xcf\x11\xe0": "is an old or encrypted Office file. Save it as CSV, or as xlsx with no password.",
    b"%PDF-": "is a PDF document, not text.",
}
# Windows-1252, with Latin-1 for the five bytes that it leaves undefined.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_BEYOND_ASCII = re.compile("[^\0-\x7f]")


class Line(NamedTuple):
    number: int
    text: str


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """A file's content, unpacked if it is gzip, whatever its name."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror or error}.", file=str(path))) from error
    if not data.startswith(b"\x1f\x8b"):
        return data
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while chunk := file.read(2**24):
                unpacked.write(chunk)
                if unpacked.tell() > LARGEST_UNPACKED:
                    raise InputError(Problem("unpacks to more than 2 GiB. Unpack it yourself.", file=str(path)))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(Problem(f"is a gzip file that is cut short or damaged: {error}.", file=str(path))) from error
    return unpacked.getvalue()


def decode(data: bytes, file: str, encoding: str | None = None) -> str:
    """The text, with `\\n` for every line end and with accents composed.

    A byte-order mark decides the encoding; then `encoding`; then the bytes: UTF-16, UTF-8, or else Windows-1252.
    """
    for start, message in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(Problem(message, file=file))
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding) or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except LookupError as error:
        raise InputError(f"There is no text encoding named {known!r}. Examples: utf-8, cp1250, mac-roman.") from error
    except UnicodeError as error:
        if known:
            raise InputError(Problem(f"is cut short, or is not {known} text: {error}.", file=file)) from error
        text = _western(data)
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(Problem("holds zero bytes: it is damaged, or is not text.", file=file, line=line))
    return unicodedata.normalize("NFC", text)


def _western(data: bytes) -> str:
    """Windows-1252, unless the text is UTF-8 into which a few of that encoding's characters were pasted."""
    mixed = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(mixed))
    if len(_BEYOND_ASCII.findall(mixed)) >= 2 * strays:
        return _STRAY_BYTE.sub(lambda stray: _WESTERN[ord(stray[0]) - 0xDC00], mixed)
    return codecs.charmap_decode(data, "strict", _WESTERN)[0]


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators have a zero in every other byte."""
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 else None


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    return decode(read_bytes(path), str(path), encoding)


def numbered_lines(text: str) -> list[Line]:
    """The lines that are not blank, without their trailing space."""
    return [Line(number, line) for number, line in enumerate(map(str.rstrip, text.split("\n")), 1) if line]
