"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from m3.errors import InputError, Problem


def spare_inputs(output: Path | None, *inputs: Path | None) -> None:
    """Refuse to write over a file that is being read."""
    if (
        output is not None
        and output.exists()
        and any(each and each.exists() and output.samefile(each) for each in inputs)
    ):
        raise InputError(Problem("is also an input, and would be lost. Choose another name.", file=str(output)))


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is complete and on disk."""
    given = Path(path)
    try:
        if given.exists() and not given.is_file():  # a pipe or a device cannot be replaced
            with given.open("wb") as file:
                yield file
            return
        target = given.resolve()
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
        try:
            with draft.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(Problem(f"cannot be written: {error.strerror or error}.", file=str(given))) from error
