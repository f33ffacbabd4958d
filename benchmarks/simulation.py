"""A simulated year of 82 agents and 24 periods, and how memory grows with the days.

    python benchmarks/simulation.py

41 sellers and 41 buyers all learn their mark-ups, and their capacity and demand change from day to day. Each run is
the whole command `m3 simulate`, in a process of its own, and writes all tables.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SCENARIO = """
format = 1

[profiles]
town = [0.62, 0.58, 0.56, 0.55, 0.57, 0.64, 0.78, 0.92, 0.97, 0.95, 0.93, 0.92,
        0.91, 0.89, 0.88, 0.88, 0.91, 0.96, 1.00, 1.00, 0.95, 0.86, 0.76, 0.68]

[[agent]]
name = "plant"
role = "seller"
count = 41
spread = 0.7
capacity = 150
cost = [40, 50, 65]
noise = 0.1
strategy = "roth-erev"

[[agent]]
name = "retailer"
role = "buyer"
count = 41
spread = 0.3
demand = 120
demand_profile = "town"
value = [200, 110]
noise = 0.1
strategy = "roth-erev"
markups = [0, 0.1, 0.2, 0.3, 0.4]
"""


def measure(folder: Path, days: int) -> tuple[float, float, float]:
    """Seconds by the clock and on the processor, and the process's peak in megabytes."""
    command = [sys.executable, "-m", "m3", "simulate", "scenario.toml", "--days", str(days), "-o", "tables"]
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
    rows = len((folder / "tables" / "profits.csv").read_text().splitlines()) - 1 if not process.returncode else 0
    if rows != 82 * days:
        sys.exit(f"The run of {days} days failed.")
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("days", nargs="*", type=int, default=[30, 365, 1095])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scenario.toml").write_text(SCENARIO)
        print(f"{'Days':>6}{'Seconds':>10}{'CPU':>10}{'Peak MB':>10}")
        for days in parser.parse_args().days:
            seconds, busy, peak = measure(Path(folder), days)
            print(f"{days:6}{seconds:10.1f}{busy:10.1f}{peak:10.0f}")


if __name__ == "__main__":
    main()
