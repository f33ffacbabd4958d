"""What every measured process does, in m3's environment and in the peers'."""

import gc
import json
import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

Figures = dict[str, Any]


def peak_megabytes() -> float:
    """On Linux `getrusage` would count the parent's peak too."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


@contextmanager
def timed(figures: Figures, step: str) -> Iterator[None]:
    gc.collect()
    started = time.perf_counter()
    yield
    figures[step] = time.perf_counter() - started


def serve(measure: Callable[..., Figures]) -> None:
    """Warm up on a small input, so that no import is timed. Then measure the task in the file, and answer beside it."""
    path = Path(sys.argv[1])
    task = json.loads(path.read_text())
    warm_up = task.pop("warm_up", None)
    if warm_up:
        measure(**task | warm_up)
    idle = peak_megabytes()
    figures = measure(**task)
    path.with_suffix(".answer").write_text(json.dumps({"idle": idle, "peak": peak_megabytes(), **figures}))
