import json
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import m3
from m3.research.recording import recorded_warnings
from m3.research.workers import WorkerLostError, Workers
from tests.paths import CASES
from tests.research.processes import eventually


def test_a_job_whose_process_is_killed_is_run_again(tmp_path):
    marker = tmp_path / "pid"

    def job():
        if marker.exists():
            return "second try"
        marker.write_text(str(os.getpid()))
        return time.sleep(60)

    with Workers(1) as workers:
        future = workers.submit(job)
        os.kill(int(eventually(lambda: marker.exists() and marker.read_text())), signal.SIGKILL)
        assert future.result() == "second try"


def test_a_job_that_kills_every_worker_fails_alone():
    def job(number):
        return os._exit(1) if number == 1 else number * 10

    with Workers(2) as workers:
        futures = dict(workers.completed(job, range(6)))
    assert isinstance(futures.pop(1).exception(), WorkerLostError)
    assert {number: future.result() for number, future in futures.items()} == {0: 0, 2: 20, 3: 30, 4: 40, 5: 50}


def test_an_interrupt_ends_the_running_jobs(tmp_path):
    marker = tmp_path / "pid"
    with pytest.raises(KeyboardInterrupt), Workers(1) as workers:
        workers.submit(lambda: (marker.write_text(str(os.getpid())), time.sleep(600)))
        pid = int(eventually(lambda: marker.exists() and marker.read_text()))
        raise KeyboardInterrupt
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


def test_items_are_drawn_only_as_workers_come_free():
    items = iter(range(1000))
    with Workers(1) as workers:
        next(workers.completed(abs, items))
    assert next(items) == 2


def test_without_dask_the_error_says_what_to_install(run, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = run("batch", CASES / "two-zones.xml", "-o", tmp_path, "--scheduler", "unused")
    assert outcome.exit_code == 2
    assert 'pip install "m3-market[cluster]"' in outcome.stderr


def test_jobs_and_a_scheduler_exclude_each_other():
    with pytest.raises(m3.InputError, match="either"):
        Workers(2, "unused")


def test_vcg_on_local_processes_gives_the_result_of_one_process(run, monkeypatch):
    submitted, submit = [], Workers.submit
    monkeypatch.setattr(Workers, "submit", lambda *given: submitted.append(given) or submit(*given))
    arguments = ("clear", CASES / "groups-01.xml", "--rule", "vcg", "--json")
    shared = json.loads(run(*arguments, "--jobs", 2).stdout)
    assert len(submitted) > 1
    assert shared == json.loads(run(*arguments).stdout)


def test_each_thread_records_its_own_warnings():
    together = threading.Barrier(4)

    def job(name):
        with recorded_warnings() as recorded:
            together.wait()
            warnings.warn(name, m3.M3Warning, stacklevel=1)
            together.wait()
        return recorded

    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(job, "abcd")) == [["a"], ["b"], ["c"], ["d"]]
    assert warnings.filters == before
