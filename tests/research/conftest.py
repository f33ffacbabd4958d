from concurrent.futures import ThreadPoolExecutor

import pytest

from m3.research import workers


@pytest.fixture
def no_processes(monkeypatch):
    """Jobs run in this process, which saves a second a batch where the processes are not what is tested."""

    class Here(ThreadPoolExecutor):
        def shutdown(self, wait=True, **_):
            super().shutdown(wait)

    monkeypatch.setattr(workers.loky, "ProcessPoolExecutor", lambda *_, **__: Here(1))
