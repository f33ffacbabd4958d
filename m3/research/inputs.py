"""Finding the markets among files and folders, and carrying their files to a worker."""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar
from xml.parsers.expat import ExpatError

from m3.errors import InputError, M3Warning, Problem
from m3.formats.files import read, read_result
from m3.formats.importers import import_market, importer
from m3.formats.importers.base import each_file, files_below
from m3.formats.xml.schema import Prolog
from m3.formats.xml.source import Source
from m3.formats.xml.tags import M3
from m3.model import Market, Result
from m3.research.recording import recorded_warnings

XML = "xml"

T = TypeVar("T")


@dataclass(frozen=True)
class Input:
    """The files of one market. `name` is its place below the folder that was searched, without the suffix."""

    name: str
    paths: tuple[Path, ...]
    format: str = XML

    def read(self) -> Market:
        return read(*self.paths) if self.format == XML else import_market(self.format, *self.paths)

    def is_result(self) -> bool:
        """Whether its root says so. What is wrong with a file is for its reader to tell."""
        prolog = Prolog()
        if self.format == XML and self.paths[0].is_file():
            with suppress(InputError, ExpatError, UnicodeError):
                any(map(prolog.feed, Source(self.paths[0]).chunks()))
        return prolog.root == f"{M3}Result"


def read_market_or_result(path: Path) -> Market | Result:
    def either(input: Input) -> Market | Result:
        return read_result(*input.paths) if input.is_result() else input.read()

    given = Input(path.name, (path,))
    return Parcel.of(given).opened(either) if path.is_fifo() else either(given)  # a pipe can be read only once


def stem(path: Path) -> str:
    if path.is_dir():
        return path.resolve().name
    return Path(path.stem if path.suffix.lower() == ".gz" else path.name).stem


def find(paths: Iterable[str | os.PathLike[str]], format: str = XML) -> list[Input]:
    """Each file is one market, and each folder is searched at any depth. A file that is named twice counts once."""
    search = each_file(".xml") if format == XML else importer(format).find
    found: dict[tuple[Path, ...], Input] = {}
    for given in map(Path, paths):
        inputs = [Input(stem(given), (given,), format)]
        if given.is_dir():
            inputs = [Input(_name_below(given, files[0]), files, format) for files in search(given)]
        if not inputs:
            hint = " For another format, name it with --format." if format == XML else ""
            raise InputError(Problem(f"holds no market in the format {format}.{hint}", file=str(given)))
        for each in inputs:
            found.setdefault(tuple(path.resolve() for path in each.paths), each)
    return list(found.values())


def _name_below(folder: Path, path: Path) -> str:
    return (path.relative_to(folder).parent / stem(path)).as_posix()


@dataclass(frozen=True)
class Parcel:
    """An input with the content of its files: for each path, the bytes of each file by its name below that path."""

    input: Input
    contents: Sequence[dict[str, bytes]]

    @classmethod
    def of(cls, input: Input) -> "Parcel":
        def content(path: Path) -> dict[str, bytes]:
            try:
                files = files_below(path) if path.is_dir() else [path]
                return {file.relative_to(path).as_posix(): file.read_bytes() for file in files}
            except OSError as error:
                message = f"cannot be read: {error.strerror or error}."
                raise InputError(Problem(message, file=str(error.filename or path))) from error

        return cls(input, [content(path) for path in input.paths])

    def digest(self) -> str:
        """Of the content. An importer may take the day from a file's name, so there the names count too."""
        whole = hashlib.sha256(self.input.format.encode())
        for path, files in zip(self.input.paths, self.contents, strict=True):
            for name, data in files.items():
                named = "" if self.input.format == XML else f"{path.name}/{name}"
                whole.update(os.fsencode(named) + b"\0" + hashlib.sha256(data).digest())
        return whole.hexdigest()

    def opened(self, reader: Callable[[Input], T]) -> T:
        """What the reader makes of a copy. Errors and warnings name the files as their owner knows them."""
        with tempfile.TemporaryDirectory(prefix="m3-") as folder:
            copies = {Path(folder, str(at), path.name or "folder"): path for at, path in enumerate(self.input.paths)}
            for copy, files in zip(copies, self.contents, strict=True):
                for name, data in files.items():
                    (copy / name).parent.mkdir(parents=True, exist_ok=True)
                    (copy / name).write_bytes(data)

            def restored(text: str) -> str:
                for copy, path in copies.items():
                    text = text.replace(str(copy), str(path))
                return text

            try:
                with recorded_warnings() as doubts:
                    value = reader(replace(self.input, paths=tuple(copies)))
            except InputError as error:
                problems = (
                    replace(each, message=restored(each.message), file=each.file and restored(each.file))
                    for each in error.problems
                )
                raise type(error)(problems) from None
        for doubt in doubts:
            warnings.warn(restored(doubt), M3Warning, stacklevel=2)
        return value
