"""A background task that runs again and again, and outlives its failures."""

import logging
import threading
from collections.abc import Callable

from m3.errors import M3Error
from m3.operator.store.database import cause_of

log = logging.getLogger("m3.operator")
_AFTER_FAILURE = 1.0  # seconds


class Routine:
    def __init__(self, name: str, task: Callable[[], None], pause: float) -> None:
        self._name, self._task, self._pause = name, task, pause
        self._woken = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name=f"m3-{name}", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopping = True
        self._woken.set()
        self._thread.join()

    def _run(self) -> None:
        failure = None
        while not self._stopping:
            try:
                self._task()
                failure = None
            except Exception as error:
                if cause_of(error) != failure and not self._stopping:  # an outage is logged once
                    expected = isinstance(error, M3Error | OSError)
                    log.error("%s: %s; trying again", self._name, cause_of(error), exc_info=not expected)
                failure = cause_of(error)
            self._woken.wait(self._pause if failure is None else max(self._pause, _AFTER_FAILURE))
            self._woken.clear()
