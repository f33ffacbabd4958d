"""A file as text, whatever its encoding and whether or not it is compressed."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from m3.errors import InputError, Problem

CHUNK = 1 << 18

# How a document starts in each encoding that is not a superset of ASCII (XML 1.0, appendix F). Longest first.
_STARTS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (b"<\0\0\0", "utf-32-le"),
    (b"\0\0\0<", "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
_EBCDIC = "<?xm".encode("cp037")
_DECLARED = re.compile(r"""<\?xml\s[^>]*?encoding\s*=\s*["']([A-Za-z][\w.-]*)["']""")


class Source:
    """It can be read more than once, because a fault is located in a second pass."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        self._piped: bytes | None = None

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(Problem(message, file=self.name, line=line))

    def chunks(self) -> Iterator[str]:
        """The text, with its declaration changed to say UTF-8."""
        blocks = self._blocks()
        block = next(blocks, b"")
        encoding = self._encoding(block)
        decoder = codecs.getincrementaldecoder(encoding)()
        line, first = 1, True
        while True:
            state = decoder.getstate()
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeError as error:
                decoder.setstate(state)
                raise self._undecodable(encoding, line + _lines_before_fault(decoder, block)) from error
            if first and (declared := _DECLARED.match(text)):
                text = f"{text[: declared.start(1)]}UTF-8{text[declared.end(1) :]}"
            if text:
                yield text
            if not block:
                return
            line, first, block = line + text.count("\n"), False, next(blocks, b"")

    def _undecodable(self, encoding: str, line: int) -> InputError:
        return self.error(
            f"this is not {encoding.removesuffix('-sig').upper()} text. Save the file as UTF-8, or name its encoding"
            ' in the first line, as in <?xml version="1.0" encoding="windows-1252"?>.',
            line,
        )

    def _blocks(self) -> Iterator[bytes]:
        try:
            with ExitStack() as stack:
                file: BinaryIO | gzip.GzipFile = stack.enter_context(self._open())
                compressed = file.read(2) == b"\x1f\x8b"
                file.seek(0)
                if compressed:
                    file = stack.enter_context(gzip.GzipFile(fileobj=file))
                while block := file.read(CHUNK):
                    yield block
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise self.error(f"is a damaged or incomplete gzip file: {error}.") from error
        except (OSError, ValueError) as error:
            raise self.error(f"cannot be read: {getattr(error, 'strerror', None) or error}.") from error

    def _open(self) -> BinaryIO:
        path = Path(self.name)
        if self._piped is None and not path.is_file():
            self._piped = path.read_bytes()
        return path.open("rb") if self._piped is None else io.BytesIO(self._piped)

    def _encoding(self, start: bytes) -> str:
        """What the bytes show counts for more than the declaration, which editors leave alone when they convert."""
        for signature, encoding in _STARTS:
            if start.startswith(signature):
                return encoding
        family = "cp037" if start.startswith(_EBCDIC) else "latin-1"
        declared = _DECLARED.match(start[:1024].decode(family))
        if not declared or re.match(r"utf-?(16|32)|(iso-10646-)?ucs|unicode$", declared[1], re.IGNORECASE):
            return "utf-8"
        try:
            start[:5].decode(declared[1], "replace")  # also refuses the codecs that are not for text, such as zip
        except (LookupError, UnicodeError):
            raise self.error(f"declares the unknown encoding {declared[1]}. Save the file as UTF-8.", 1) from None
        return declared[1]


def _lines_before_fault(decoder: codecs.IncrementalDecoder, block: bytes) -> int:
    lines = 0
    try:
        for at in range(len(block)):
            lines += decoder.decode(block[at : at + 1]).count("\n")
    except UnicodeError:
        pass
    return lines
