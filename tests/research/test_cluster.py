import json
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import m3
from m3.research.generator import generate
from m3.research.workers import ClusterLostError, Workers
from tests.paths import CASES
from tests.research.processes import dask_cluster, eventually

distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")


def test_a_cluster_that_loses_a_worker_midway_gives_the_results_of_a_local_run(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the paths are relative, so no worker could open them
    Path("markets").mkdir()
    for seed in range(6):
        m3.write(generate(steps=1500, blocks=6, zones=2, periods=6, seed=seed), f"markets/{seed}.xml")
    Path("markets/bad.xml").write_text("<nothing/>")
    arguments = ("batch", "markets", "--rule", "marginal", "--rule", "uniform", "--json", "-o")

    with (
        dask_cluster(tmp_path / "elsewhere") as (address, scheduler, workers),
        distributed.Client(address, set_as_default=False) as client,
        ThreadPoolExecutor(1) as background,
    ):
        client.wait_for_workers(2, timeout=60)
        victim = next(name for name, pid in client.run(os.getpid).items() if pid == workers[0].pid)

        def kill_at_work():
            eventually(lambda: list(Path("far").glob("*.xml")) and client.processing()[victim])
            workers[0].kill()
            return len(list(Path("far").glob("*.xml")))

        killing = background.submit(kill_at_work)
        far = run(*arguments, "far", "--scheduler", address)
        assert 0 < killing.result() < 12
        assert len(client.nthreads()) == 1

        vcg = ("clear", CASES / "groups-01.xml", "--rule", "vcg", "--json")
        assert run(*vcg, "--scheduler", address).stdout == run(*vcg).stdout

        with Workers(scheduler=address) as left:
            sleeping = left.submit(time.sleep, 60)
            eventually(lambda: any(client.processing().values()))
            client.close()
            scheduler.kill()
            with pytest.raises(ClusterLostError, match="was lost"):
                sleeping.result(60)

    near = run(*arguments, "near")
    assert far.exit_code == near.exit_code == 2
    assert "error: bad: markets/bad.xml:1: has the root nothing" in far.stderr
    figures = [[(r["market"], r["rule"], r["status"], r["welfare"]) for r in json.loads(o.stdout)] for o in (far, near)]
    assert figures[0] == figures[1]
    results = sorted(Path("near").glob("*.xml"))
    assert len(results) == 12
    for path in results:
        assert Path("far", path.name).read_bytes() == path.read_bytes()


def test_a_scheduler_that_does_not_answer_is_named(run, tmp_path):
    import dask

    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        outcome = run("batch", CASES / "two-zones.xml", "-o", tmp_path, "--scheduler", address)
    assert outcome.exit_code == 2
    assert f"cannot reach a Dask scheduler at {address}" in outcome.stderr
