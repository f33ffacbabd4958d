"""The thread that closes gates on time and clears closed rounds, oldest first."""

import logging
import threading

from m3.errors import Problem
from m3.model import Result
from m3.operator.errors import Unavailable
from m3.operator.messages import Round
from m3.operator.rounds import history, lifecycle
from m3.operator.rounds.worker import Worker
from m3.operator.routine import Routine
from m3.operator.settings import Settings
from m3.operator.store import results
from m3.operator.store.store import Store

log = logging.getLogger("m3.operator")
_LOOK_AGAIN = 0.25  # seconds; another process does not wake this one


class Clearer:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings = store, settings
        self._worker = Worker()
        self._published = threading.Condition()
        self._stopping = False
        self._clock = Routine("gate", self._keep_time, _LOOK_AGAIN)
        self._clearing = Routine("clearing", self._clear_next, _LOOK_AGAIN)

    def _keep_time(self) -> None:
        with self._store.read() as txn:
            due = lifecycle.is_due(txn)
        if due:
            self._store.write(lambda txn: lifecycle.keep_time(txn, self._settings))
            self._clearing.wake()

    def _next(self) -> int | None:
        with self._store.read() as txn:
            return results.next_to_clear(txn)

    def _clear_next(self) -> None:
        if self._next() is None:
            return
        with self._store.database.clearing_lock() as ours:
            while ours and not self._stopping and (number := self._next()) is not None:
                self._clear(number)

    def _clear(self, number: int) -> None:
        try:
            causes = self._solve_and_publish(number)
        except Unavailable:
            raise
        except Exception as error:  # trying again would end the same way, and block every later round
            if self._stopping:
                return
            log.exception("round %d", number)
            causes = (Problem(f"Clearing failed: {error!r}"),)
        if causes and not self._stopping:  # a round that a stop cut short is cleared after the restart
            self._store.write(lambda txn: lifecycle.fail(txn, self._settings, number, causes))
            log.error("round %d: failed, and keeps its offers: %s", number, causes[0])
        with self._published:
            self._published.notify_all()

    def _solve_and_publish(self, number: int) -> tuple[Problem, ...]:
        """Returns why there is nothing to publish, if so."""
        settings = self._settings
        with self._store.read() as txn:
            round, market = results.round_row(txn, number), history.market_of(txn, number)
        assert round
        log.info("round %d: clearing %d offers under %s", number, len(market.offers), round.rule)
        options = {"network": round.network, "solver": settings.solver, "time_limit": settings.time_limit}
        outcome = self._worker.clear(market, settings.time_limit + settings.grace, rule=round.rule, **options)
        if not isinstance(outcome, Result):
            return outcome
        traded = outcome.programmes[len(market.programmes) :]
        self._store.write(lambda txn: lifecycle.publish(txn, settings, number, outcome, traded))
        log.info("round %d: %s", number, outcome.status)
        return ()

    def wait_for(self, number: int) -> Round:
        """The round, once this process or another has published it."""
        self._clearing.wake()
        with self._published:
            while True:
                with self._store.read() as txn:
                    round = results.find_round(txn, number)
                if round and round.published:
                    return round
                if self._stopping:
                    raise Unavailable(f"The operator is stopping. It clears round {number} when it starts again.")
                self._published.wait(_LOOK_AGAIN)

    def stop(self) -> None:
        self._stopping = True
        self._worker.stop()
        self._clock.stop()
        self._clearing.stop()
        self._worker.close()
