"""Running jobs on the local cores or on a Dask cluster. A job whose worker dies is run again."""

import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import cloudpickle
import loky
from loky.process_executor import TerminatedWorkerError

from m3.errors import InputError, M3Error, M3Warning
from m3.extras import import_extra

T = TypeVar("T")
R = TypeVar("R")

_ATTEMPTS = 3
_LEAST_SENT_AHEAD = 32  # a cluster may grow after we have counted its threads


class WorkerLostError(M3Error):
    """Every worker that took this job died. Other jobs are not affected."""


class ClusterLostError(M3Error):
    """The scheduler is gone, and with it every job."""


class Workers(Executor):
    """An executor over `jobs` local processes (one for each core by default), or over the Dask `scheduler`.

    A job takes all it needs as arguments and returns all it makes, since workers need share no file system.
    Use it in a `with` block: an exception that leaves the block, such as Ctrl-C, ends the jobs that are running.
    """

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and scheduler is not None:
            raise InputError("give either a number of local jobs or a scheduler. A cluster's workers set its size.")
        if jobs is not None and jobs < 1:
            raise InputError(f"the number of jobs must be at least 1, not {jobs}.")
        self._place = _Processes(jobs or loky.cpu_count()) if scheduler is None else _Cluster(scheduler)
        # One thread sees each job through, so a job is pickled only when there is room for it.
        self._threads = ThreadPoolExecutor(self._place.room, "m3-job")

    def submit(self, fn: Callable[..., R], /, *args: Any, **kwargs: Any) -> Future[R]:
        return self._threads.submit(self._place.run, partial(fn, *args, **kwargs))

    def completed(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[tuple[T, Future[R]]]:
        """Each item with its finished future, as they finish. Items are drawn only as workers come free."""
        waiting = iter(items)
        running: dict[Future[R], T] = {}
        while True:
            for item in islice(waiting, self._place.room + 1 - len(running)):
                running[self.submit(function, item)] = item
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Without `wait`, running jobs are ended."""
        self._threads.shutdown(wait, cancel_futures=cancel_futures or not wait)
        self._place.close(kill=not wait)

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        self.shutdown(wait=kind is None)


class _Processes:
    """A pool of one process for each thread: a pool fails whole, and a death must be laid to the right job alone."""

    def __init__(self, count: int) -> None:
        self.room = count
        self._pools: dict[int, Any] = {}
        self._lock = threading.Lock()
        self._closed = False

    def run(self, call: Callable[[], R]) -> R:
        thread = threading.get_ident()
        for _ in range(_ATTEMPTS):
            try:
                with self._lock:
                    if self._closed:
                        raise CancelledError
                    if thread not in self._pools:
                        self._pools[thread] = loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),))
                    future: Future[R] = self._pools[thread].submit(call)
                return future.result()
            except BrokenExecutor as error:
                with self._lock:
                    self._pools.pop(thread, None)
                if not isinstance(error, TerminatedWorkerError):
                    raise
        raise WorkerLostError(f"its worker process died {_ATTEMPTS} times. If memory ran out, run fewer jobs at once.")

    def close(self, *, kill: bool) -> None:
        with self._lock:
            self._closed = True
            pools = list(self._pools.values())
        for pool in pools:
            pool.shutdown(kill_workers=kill)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _Cluster:
    """The scheduler keeps each job until its answer is here, and hands it to another worker if one is lost."""

    def __init__(self, address: str) -> None:
        distributed = import_extra("distributed", "cluster", "A Dask scheduler")
        if not address.strip():
            raise InputError("the scheduler's address is empty. It looks like tcp://HOST:8786.")
        try:
            self._client = distributed.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        self._address = address
        threads = sum(self._client.nthreads().values())
        if not threads:
            warnings.warn(f"the scheduler at {address} has no workers. Waiting for one.", M3Warning, stacklevel=3)
        self.room = max(2 * threads, _LEAST_SENT_AHEAD)
        warnings.filterwarnings("ignore", "Sending large graph")  # what is scattered instead dies with its worker

    def run(self, call: Callable[[], R]) -> R:
        from distributed import KilledWorker

        sealed = cloudpickle.dumps(_Sealed(call))
        try:
            answer: R = self._client.submit(pickle.loads, sealed, pure=False).result()
        except KilledWorker as error:
            raise WorkerLostError("every worker that took it died. If memory ran out, give them more.") from error
        except (Exception, CancelledError) as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise ClusterLostError(f"the connection to the scheduler at {self._address} was lost.") from error
            raise
        return answer

    def close(self, *, kill: bool) -> None:
        self._client.close()


class _Sealed:
    """A call that is made by unpickling it. Dask sees only bytes, so the scheduler needs no m3 of its own."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self._call = call

    def __reduce__(self) -> tuple[Callable[[], Any], tuple[()]]:
        return self._call, ()
