"""Real worker processes for the tests, all on loopback."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.01)
    return outcome


@contextmanager
def dask_cluster(folder, workers=2):
    """The scheduler's address and process, and the workers' processes. They run in a folder that holds no market."""
    folder.mkdir(exist_ok=True)
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            log = stack.enter_context((folder / "log.txt").open("a"))
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stdout=log, stderr=log))
            stack.callback(process.kill)
            return process

        def address():
            try:
                return json.loads((folder / "scheduler.json").read_text())["address"]
            except (OSError, ValueError):
                return None

        scheduler = start("scheduler", "--port", "0")
        started = [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".") for _ in range(workers)]
        yield eventually(address), scheduler, started
