"""Clearing in a process of its own, which the operator can stop and which ends when the operator does."""

import contextlib
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import warnings
from typing import IO, Any

import m3
from m3.errors import InputError, M3Error, M3Warning, Problem
from m3.model import Market, Result

log = logging.getLogger("m3.operator")
_REMARKS = 20
Outcome = Result | tuple[Problem, ...]
_START = "import sys; sys.path[:] = sys.argv[1:]; from m3.operator.rounds.worker import serve; serve()"


class Worker:
    """The process starts with the first round and serves the next ones too."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def clear(self, market: Market, patience: float, **options: Any) -> Outcome:
        """The verified result, or why there is none."""
        process = self._running()
        assert process.stdin
        assert process.stdout
        overdue = threading.Event()

        def give_up() -> None:
            overdue.set()
            _kill(process)

        timer = threading.Timer(min(patience, threading.TIMEOUT_MAX), give_up)
        timer.start()
        try:
            pickle.dump((market, options), process.stdin, pickle.HIGHEST_PROTOCOL)
            process.stdin.flush()
            outcome, remarks = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            _kill(process)
            if overdue.is_set():
                return (Problem(f"The solver overran its time limit, and was stopped after {patience:g} s."),)
            return (Problem(f"The clearing process ended with status {process.returncode}."),)
        finally:
            timer.cancel()
            timer.join()
        for remark in remarks[:_REMARKS]:
            log.warning("clearing: %s", remark)
        return outcome

    def _running(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise M3Error("the operator is stopping.")
            if self._process is None or self._process.poll() is not None:
                self._release()
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _START, *sys.path],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    start_new_session=True,  # so that a solver's own processes can be stopped with it
                )
            return self._process

    def stop(self) -> None:
        """End the process for good. A `clear` that is waiting for it returns."""
        with self._lock:
            self._closed = True
            if self._process:
                _kill(self._process)

    def close(self) -> None:
        self.stop()
        self._release()

    def _release(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout) if self._process else ():
            with contextlib.suppress(OSError):
                pipe and pipe.close()


def _kill(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
    process.wait()


def serve() -> None:
    """The other end of the pipes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver's chatter must not get into the answers
    jobs: queue.SimpleQueue[tuple[Market, dict[str, Any]]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(os.fdopen(os.dup(0), "rb"), jobs), daemon=True).start()
    while True:
        job = jobs.get()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", M3Warning)
            outcome = _outcome(*job)
        pickle.dump((outcome, [str(each.message) for each in caught]), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


def _listen(pipe: IO[bytes], jobs: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            jobs.put(pickle.load(pipe))
    finally:  # the operator has gone, perhaps in the middle of a solve
        if os.name == "posix":
            os.killpg(0, signal.SIGKILL)
        os._exit(1)


def _outcome(market: Market, options: dict[str, Any]) -> Outcome:
    try:
        result = m3.clear(market, **options)
        result = result.replace(programmes=tuple(result.programmes), flows=tuple(result.flows))
        return result if result.status == "infeasible" else _violations(market, result) or result
    except InputError as error:
        return error.problems
    except Exception as error:
        return (Problem(str(error) if isinstance(error, M3Error) else f"Clearing failed: {error!r}"),)


def _violations(market: Market, result: Result) -> tuple[Problem, ...]:
    """A wrong price must never be published."""
    return tuple(Problem(f"The result failed verification: {each}") for each in m3.verify(market, result).violations)
