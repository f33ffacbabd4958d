"""m3, ASSUME and PyPSA on the same seeded order books and real days. Prints Markdown.

    python benchmarks/side_by_side --data DATA > figures.md
    python benchmarks/side_by_side steps zones --runs 3

Each run is a process of its own, which first clears a small book to warm up. The contenders take turns, and figures are
medians. m3's clearing time includes validating the market; a peer's leaves out building its input. Peak memory is that
of the whole process. The peers are installed in a virtual environment of their own on first use.
"""

import argparse
import inspect
import os
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import scenarios
from bench import HERE, Bench

import m3

SCENARIOS = {each.__name__.replace("_", "-"): each for each in scenarios.ALL}


def machine() -> str:
    info = Path("/proc/cpuinfo")
    models = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = models[0].partition(":")[2].strip() if models else platform.machine()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    software = f"Python {platform.python_version()}, m3 {m3.__version__}, highspy {version('highspy')}"
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}; {software}."


def arguments() -> argparse.Namespace:
    listing = "".join(f"\n  {name:14}{str(each.__doc__).splitlines()[0]}" for name, each in SCENARIOS.items())
    parser = argparse.ArgumentParser(
        "side_by_side",
        description=__doc__,
        epilog=f"scenarios:{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    option = parser.add_argument
    option("scenarios", nargs="*", metavar="SCENARIO", help="default: all; without --data, all that need none")
    option("--data", type=Path, help="the folder that holds omie/ and mp-orders/")
    option("--peers", type=Path, default=HERE / ".venv", help="the peers' virtual environment; made if it is not there")
    option("--runs", type=int, default=5, help="rounds for a median (default: 5)")
    option("--seeds", type=int, default=5, help="books with blocks (default: 5)")
    option("--limit", type=float, default=300, help="seconds for a search (default: 300)")
    option("--scale", type=float, default=1, help="shrink the seeded books by this factor, to try the script")
    options = parser.parse_args()
    if min(options.runs, options.seeds, options.limit, options.scale) <= 0:
        parser.error("--runs, --seeds, --limit and --scale must be positive")
    possible = [name for name, each in SCENARIOS.items() if options.data or each not in scenarios.WITH_DATA]
    for name in options.scenarios:
        if name not in possible:
            parser.error(f"{name} needs --data" if name in SCENARIOS else f"there is no scenario {name}. See --help")
    if options.data and not (options.data / "omie").is_dir():
        parser.error(f"{options.data} holds no folder omie")
    options.scenarios = options.scenarios or possible
    return options


def main() -> None:
    options = arguments()
    sys.stdout.reconfigure(line_buffering=True)
    shrunk = "" if options.scale == 1 else f" **The seeded books have {options.scale:g} times the size in the titles.**"
    print(f"{machine()} Medians of {options.runs}; time limit {options.limit:g} s.{shrunk}\n")
    with tempfile.TemporaryDirectory() as scratch:
        folders = (Path(scratch), options.peers.absolute(), (options.data or Path()).absolute())
        bench = Bench(*folders, options.runs, options.seeds, options.limit, options.scale)
        for name in options.scenarios:
            print(f"## {inspect.getdoc(SCENARIOS[name])}\n")
            SCENARIOS[name](bench)


if __name__ == "__main__":
    main()
