"""Asking strategies, so that one which fails or is late holds up nobody else."""

import time
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from threading import Thread
from typing import TypeVar

from m3.errors import M3Error
from m3.research.simulation.agents import Agent

T = TypeVar("T")


def ask(questions: Mapping[Agent, Callable[[], T]], deadline: float) -> tuple[dict[Agent, T], dict[Agent, str]]:
    """The answers that came in time, and what went wrong with the others.

    A user's strategies think side by side, each in a thread. One that is late cannot be stopped, so it is not asked
    again until it has finished.
    """
    answers: dict[Agent, T] = {}
    failures: dict[Agent, str] = {}

    def answer(agent: Agent) -> None:
        try:
            answers[agent] = questions[agent]()
        except (Exception, SystemExit) as error:
            failures[agent] = _described(error)

    late, threads, end = {}, {}, time.monotonic() + deadline
    for agent in questions:
        if agent.participant.built_in:
            answer(agent)
        elif agent.thread and agent.thread.is_alive():
            late[agent] = "is still busy with an earlier round"
        else:
            agent.thread = threads[agent] = Thread(target=answer, args=(agent,), daemon=True)
            agent.thread.start()
    for agent, thread in threads.items():
        thread.join(max(end - time.monotonic(), 0))
        if thread.is_alive():
            late[agent] = f"missed the deadline of {deadline:g} s"
    failed = {agent: late.get(agent) or failures[agent] for agent in questions if agent in late or agent in failures}
    return {agent: answers[agent] for agent in questions if agent not in failed}, failed


def _described(error: BaseException) -> str:
    if isinstance(error, M3Error):
        return f"failed: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    frame = frames[min(1, len(frames) - 1)]  # the strategy's own line, not that of a library which it called
    return f"failed at {Path(frame.filename).name}:{frame.lineno} with {type(error).__name__}: {error}"
