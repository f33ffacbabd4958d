"""Collecting the warnings of one job, so that they reach whoever asked for it."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from m3.errors import M3Warning

_lock = threading.Lock()
_recording: dict[int, list[list[str]]] = {}
_filters = ExitStack()


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """This thread's `M3Warning`s. Python's own recorder is one for the process, and a Dask worker has many threads."""
    thread, recorded = threading.get_ident(), list[str]()
    with _lock:
        if not _recording:
            _filters.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", M3Warning)
            show = warnings.showwarning

            def record(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
                if issubclass(category, M3Warning) and (lists := _recording.get(threading.get_ident())):
                    lists[-1].append(str(message))
                else:
                    show(message, category, *where, **more)

            warnings.showwarning = record
        _recording.setdefault(thread, []).append(recorded)
    try:
        yield recorded
    finally:
        with _lock:
            _recording[thread].pop()
            if not _recording[thread]:
                del _recording[thread]
            if not _recording:
                _filters.close()
