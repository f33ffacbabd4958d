"""Reading and writing XML, beside a bare lxml parse of the same file.

    python benchmarks/reading.py day.xml
    python benchmarks/reading.py --offers 100000 --offers 1000000

Each measurement is a process of its own, so that its peak memory is its own. The second of two calls is timed,
which favours lxml: much of its first goes on getting memory from the system.
"""

import argparse
import resource
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from lxml import etree

from m3.formats.files import read, write
from m3.model import Commodity, Entity, Market, Offers


def write_steps(count: int, path: Path) -> None:
    random = np.random.default_rng(0)
    owners, commodities = [f"ex:unit-{n}" for n in range(2000)], [f"ex:energy-{n}" for n in range(96)]
    offers = Offers.steps(
        (f"ex:step-{n}" for n in range(count)),
        (owners[n] for n in random.integers(len(owners), size=count)),
        (commodities[n] for n in random.integers(len(commodities), size=count)),
        random.uniform(-100, 100, count).round(1),
        random.uniform(0, 200, count).round(2),
    )
    market = Market(
        namespaces={"ex": "urn:example:players"},
        entities=[Entity(name) for name in owners],
        commodities=[Commodity(name) for name in commodities],
        offers=offers,
    )
    write(market, path)


def measure(step: str, path: Path, scratch: Path) -> tuple[float, float]:
    """Processor seconds, and the process's peak in megabytes."""
    market = read(path) if step == "m3.write" else None
    steps = {
        "lxml": lambda: etree.parse(path),
        "m3.read": lambda: read(path),
        "m3.write": lambda: write(market, scratch / "copy.xml"),
    }
    steps[step]()
    bytearray(2**16)  # makes the allocator tidy up after the first call now, and not during the second
    start = time.process_time()
    _kept = steps[step]()  # freeing it is not timed
    seconds = time.process_time() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--offers", type=int, action="append", default=[], help="also a seeded book of so many steps")
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        scratch, files = Path(folder), list(options.files)
        for count in options.offers or ([] if files else [60_000]):
            files.append(scratch / f"{count}-steps.xml")
            pool.submit(write_steps, count, files[-1]).result()
        for path in files:
            runs: dict[str, list[tuple[float, float]]] = {"lxml": [], "m3.read": [], "m3.write": []}
            for _ in range(options.runs):
                for step, figures in runs.items():
                    figures.append(pool.submit(measure, step, path, scratch).result())
            print(f"{path.name}, {path.stat().st_size / 2**20:.0f} MB, median of {options.runs}")
            floor = statistics.median(seconds for seconds, _ in runs["lxml"])
            for step, figures in runs.items():
                seconds, peak = map(statistics.median, zip(*figures, strict=True))
                print(f"  {step:9}{seconds:7.2f} s{seconds / floor:6.1f} x lxml{peak:7.0f} MB")


if __name__ == "__main__":
    main()
