"""The store: snapshots for readers, and one thread that commits the waiting writers together."""

import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, TypeVar

import sqlalchemy as sa

from m3.errors import M3Error
from m3.operator.errors import Unavailable
from m3.operator.store import static, tables
from m3.operator.store.catalogue import Catalogue
from m3.operator.store.database import Database
from m3.operator.store.transaction import Transaction

T = TypeVar("T")
_REVISION = sa.select(tables.market.c.revision)
_REVISION_LOCKED = _REVISION.with_for_update()


@dataclass
class _Job:
    work: Callable[[Transaction], Any]
    outcome: Future[Any] = field(default_factory=Future)


class Store:
    """Writers run one after another across all processes, so a check and its write are never apart."""

    def __init__(self, address: str, *, create: bool = True, upgrade: bool = True) -> None:
        self.database = Database(address, create=create, upgrade=upgrade)
        self.catalogue = Catalogue()  # as last seen: another process may be ahead
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._door = threading.Lock()
        self._closed = self._failing = False
        self._writer = threading.Thread(target=self._run, name="m3-writer", daemon=True)
        self._writer.start()

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        with self.database.transaction(write=False) as connection:
            txn = Transaction(connection, self.catalogue)
            revision = txn.value(_REVISION)
            txn.catalogue = static.load(txn, revision, txn.catalogue)
            if revision > self.catalogue.revision:
                self.catalogue = txn.catalogue
            yield txn

    def refreshed(self) -> Catalogue:
        with self.read() as txn:
            return txn.catalogue

    def write(self, work: Callable[[Transaction], T]) -> T:
        """Run `work` and return once its changes are on disk. If it raises, it has changed nothing.

        It runs again if another job of its batch fails after writing, so it must have no effect outside the store.
        """
        job = _Job(work)
        with self._door:
            if self._closed:
                raise Unavailable("The operator is stopping. Send the same message again later.")
            self._jobs.put(job)
        outcome: T = job.outcome.result()
        return outcome

    def check_writable(self) -> None:
        """After a failed write, raise `Unavailable` until one succeeds. A full disk still lets readers through."""
        if self._failing:
            self.write(lambda txn: txn.next_revision())

    def close(self) -> None:
        with self._door:
            self._closed = True
            self._jobs.put(None)
        self._writer.join()
        self.database.close()

    def _run(self) -> None:
        while True:
            waiting = [self._jobs.get()]
            while not self._jobs.empty():
                waiting.append(self._jobs.get())
            batch = [job for job in waiting if job is not None]
            if batch and not self._commit(batch) and len(batch) > 1:
                for job in batch:  # one of them is at fault: the others must not pay for it
                    self._commit([job])
            if len(batch) < len(waiting):
                return

    def _commit(self, batch: list[_Job]) -> bool:
        """Answer every job of the batch, unless a fault that may be just one job's has rolled them all back."""
        try:
            with self.database.transaction(write=True) as connection:
                txn = Transaction(connection, self.catalogue)
                revision = txn.value(_REVISION_LOCKED)
                txn.now = datetime.now(UTC)  # taken under the lock, so that times follow the order of effect
                txn.catalogue = static.load(txn, revision, txn.catalogue)
                outcomes = [_attempt(txn, job) for job in batch]
                txn.flush()
        except Exception as error:
            if len(batch) > 1 and not isinstance(error, Unavailable):
                return False
            outcomes = [(None, error)] * len(batch)
            self._failing |= isinstance(error, Unavailable)
        else:
            self._failing &= not txn.writes
            self.catalogue = txn.catalogue
        for job, (value, failure) in zip(batch, outcomes, strict=True):
            job.outcome.set_exception(failure) if failure else job.outcome.set_result(value)
        return True


def _attempt(txn: Transaction, job: _Job) -> tuple[Any, Exception | None]:
    writes = txn.writes
    try:
        value = job.work(txn)
    except M3Error as refusal:
        if txn.writes != writes:
            raise
        return None, refusal
    static.catch_up(txn)
    return value, None
