"""One clearing of many: what a worker is sent, what it does, and what comes back."""

import gzip
import io
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any, Literal

import m3
from m3.errors import InputError, M3Error, Problem
from m3.formats.xml.writer import document_lines
from m3.model import Market, Result
from m3.research.inputs import Input, Parcel
from m3.research.recording import recorded_warnings
from m3.research.workers import ClusterLostError, Workers


@dataclass(frozen=True, kw_only=True)
class Run:
    """One market under one rule. A `failed` run has an `error`, and no figures.

    `seconds` is the time of clearing alone. A run is `skipped` if an earlier one had already made its result.
    """

    market: str
    rule: str
    status: Literal["optimal", "feasible", "infeasible", "failed"] = "failed"
    welfare: float | None = None
    bound: float | None = None
    seconds: float | None = None
    solver: str | None = None
    skipped: bool = False
    warnings: tuple[str, ...] = ()
    error: M3Error | None = None
    path: Path | None = None
    _result: Result | None = field(default=None, repr=False, compare=False)

    def result(self) -> Result:
        """The whole result, read from `path` if it is there. A failed run raises its error."""
        if self.path:
            return m3.read_result(self.path)
        if self._result is None:
            raise self.error or M3Error(f"{self.market} was not cleared.")
        return self._result


Progress = Callable[[Run, int, int], object]


@dataclass(frozen=True)
class Job:
    """`run` names the market, the rule and the solver; `options` are the other keywords of `clear`.

    The result comes back in the `form` in which it is to be kept, so that the workers share the writing too.
    `check` raises if it is not to be kept.
    """

    run: Run
    market: Market | Parcel
    options: Mapping[str, Any]
    form: Literal["object", "xml", "xml.gz"] = "object"
    check: Callable[[Market, Result], None] | None = None
    version: str = m3.__version__


def check_options(rules: Iterable[str], solvers: Iterable[str | None], options: Mapping[str, Any]) -> None:
    """Raise once what every job would: clearing an empty market tries all but the network."""
    from m3.clearing import check, clear

    for rule in rules:
        check(Market(), rule)
    for solver in solvers:
        clear(Market(), solver=solver, gap=options.get("gap"), time_limit=options.get("time_limit"))


def perform(jobs: Iterable[Job], workers: Callable[[], Workers]) -> Iterator[tuple[Run, bytes]]:
    """Each job's run and its result's file, as they finish. No worker is started if there is no job."""
    waiting = iter(jobs)
    first = [job for job in [next(waiting, None)] if job]
    if first:
        with workers() as started:
            for job, future in started.completed(_work, _chained(first, waiting)):
                yield _outcome(job, future)


def _chained(first: list[Job], rest: Iterator[Job]) -> Iterator[Job]:
    yield first.pop()  # and so lets go of its files
    yield from rest


def _outcome(job: Job, future: Future[tuple[Run, bytes]]) -> tuple[Run, bytes]:
    error = future.exception()
    if error is None:
        return future.result()
    if isinstance(error, ClusterLostError) or not isinstance(error, Exception):
        raise error
    if not isinstance(error, M3Error):
        cause, error = error, M3Error(f"the worker failed with {type(error).__name__}: {error}")
        error.__cause__ = cause
    return replace(job.run, error=error), b""


def load_engine() -> None:
    """Import what the engine would on first need, so that it does not count as some market's time."""
    for module in ("m3.clearing", "pulp", "networkx", "scipy.optimize", "scipy.sparse.csgraph"):
        import_module(module)


def _work(job: Job) -> tuple[Run, bytes]:
    if job.version != m3.__version__:
        raise M3Error(f"a worker has m3 {m3.__version__}, not {job.version}. Install the same version everywhere.")
    load_engine()
    with recorded_warnings() as doubts:
        market = job.market.opened(Input.read) if isinstance(job.market, Parcel) else job.market
        started = time.perf_counter()
        result = m3.clear(market, job.run.rule, solver=job.run.solver, **job.options)
        seconds = round(time.perf_counter() - started, 4)
    if job.check:
        job.check(market, result)
    figures: dict[str, Any] = {"status": result.status, "welfare": result.welfare, "bound": result.bound}
    run = replace(job.run, **figures, seconds=seconds, warnings=tuple(doubts))
    if job.form == "object":
        return replace(run, _result=result), b""
    text = io.BytesIO()
    text.writelines(map(str.encode, document_lines(result)))
    return run, text.getvalue() if job.form == "xml" else gzip.compress(text.getbuffer(), 6, mtime=0)


def make_folder(path: str | os.PathLike[str]) -> None:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"cannot be made a folder: {error.strerror or error}."
        raise InputError(Problem(message, file=os.fspath(path))) from error
