"""Starting the measured processes, choosing a peer's best settings, and printing the tables."""

import json
import os
import statistics
import subprocess
import sys
import time
import venv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from books import Book, save
from probe import Figures

from m3.model import Market
from m3.research.generator import generate

HERE = Path(__file__).resolve().parent
PEERS = {"assume-framework": "0.6.0", "pypsa": "1.4.0"}
_PATIENCE = 3  # a peer's setting is given up once its process has taken so many times the quickest one's
_CLOSE = 1.3  # one run does not decide between settings whose times are within this factor

_NO_PRESOLVE = {"presolve": "off"}
SETTINGS: dict[str, tuple[str, dict[str, dict[str, Any]]]] = {
    "ASSUME pay-as-clear": ("with_assume", {"it has none": {"mechanism": "pay_as_clear"}}),
    "ASSUME complex": (
        "with_assume",
        {
            "presolve off": {"mechanism": "complex_clearing", "highs": _NO_PRESOLVE},
            "defaults": {"mechanism": "complex_clearing"},
        },
    ),
    "PyPSA": (
        "with_pypsa",
        {
            f"{layout}, {io_api}, {name}": {"layout": layout, "io_api": io_api, "highs": highs}
            for layout, io_api, name, highs in (
                ("snapshots", "direct", "presolve off", _NO_PRESOLVE),
                ("snapshots", "direct", "presolve on", {}),
                ("one snapshot", "direct", "presolve off", _NO_PRESOLVE),
                ("one snapshot", "direct", "presolve on", {}),
                ("snapshots", "direct", "interior point, presolve off", {"solver": "ipm", **_NO_PRESOLVE}),
                ("snapshots", "lp", "presolve off", _NO_PRESOLVE),
            )
        },
    ),
}


@dataclass(frozen=True)
class Contender:
    script: str
    task: Mapping[str, Any]


@dataclass
class Bench:
    scratch: Path
    peers: Path
    data: Path
    runs: int
    seeds: int
    limit: float
    scale: float
    _warm_ups: dict[tuple[bool, bool], Book] = field(default_factory=dict)

    @cached_property
    def peer_python(self) -> Path:
        python = self.peers / "bin" / "python"
        if not python.exists():
            note(f"Installing the peers in {self.peers}")
            venv.create(self.peers, with_pip=True)
        listing = "from importlib.metadata import version; import sys; print(*map(version, sys.argv[1:]))"
        names = [*PEERS, "highspy"]
        if subprocess.run([python, "-c", listing, *names], capture_output=True).returncode:
            pins = [f"{name}=={version}" for name, version in PEERS.items()]
            subprocess.run([python, "-m", "pip", "install", "-q", *pins], check=True, stdout=sys.stderr)
        versions = subprocess.run([python, "-c", listing, *names], capture_output=True, text=True, check=True).stdout
        print(f"Peers: {', '.join(map(' '.join, zip(names, versions.split(), strict=True)))}.\n")
        return python

    def market(self, steps: int, blocks: int = 0, **shape: int) -> Market:
        return generate(steps=round(steps * self.scale), blocks=round(blocks * self.scale), **shape)

    def save(self, market: Market, *, xml: bool = True) -> Book:
        """It takes the place of the last one."""
        return save(market, self.scratch / "book", xml=xml)

    def _warm_up(self, *, zones: bool, blocks: bool) -> Book:
        if (zones, blocks) not in self._warm_ups:
            market = generate(steps=200, blocks=4 * blocks, zones=1 + 2 * zones, periods=4)
            self._warm_ups[zones, blocks] = save(market, self.scratch / f"warm-up-{zones}-{blocks}")
        return self._warm_ups[zones, blocks]

    def m3(self, market: str, **task: Any) -> Contender:
        small = self._warm_up(zones=True, blocks=True)
        warm_up = {"market": small.xml if market.endswith(".xml") else small.pickle, "imported": None}
        return Contender("with_m3", {"market": market, **task, "warm_up": warm_up | {"time_limit": 60}})

    def floors(self, **files: str) -> Contender:
        small = self._warm_up(zones=False, blocks=False)
        return Contender("floors", {**files, "warm_up": {"book": small.columns, "market": small.xml}})

    def best(self, peer: str, book: Book, *, zones: bool = False, blocks: bool = False) -> Contender:
        """The peer at the fastest of its settings on this book. Says what each took."""
        script, settings = SETTINGS[peer]
        files = {"book": book.columns, "warm_up": {"book": self._warm_up(zones=zones, blocks=blocks).columns}}
        contenders = {name: Contender(script, each | files) for name, each in settings.items()}
        if len(contenders) == 1:
            return next(iter(contenders.values()))
        took: dict[str, Figures] = {}
        for name, contender in contenders.items():
            patience = min((_PATIENCE * each["process"] for each in took.values()), default=None)
            try:
                took[name] = self.measure(contender, patience)
            except subprocess.TimeoutExpired:
                continue
        least = min(each["clear"] for each in took.values())
        close = {name: contenders[name] for name, each in took.items() if each["clear"] < _CLOSE * least}
        if len(close) > 1 and self.runs > 1:
            took |= self.interleaved(close, 3)
        fastest = min(took, key=lambda name: took[name]["clear"])
        tried = (f"{name}: {seconds(took[name]['clear']) + ' s' if name in took else 'given up'}" for name in settings)
        print(f"{peer} runs with **{fastest}**. Its settings took: {'; '.join(tried)}.\n")
        return contenders[fastest]

    def measure(self, contender: Contender, timeout: float | None = None) -> Figures:
        python = self.peer_python if contender.script in ("with_assume", "with_pypsa") else sys.executable
        task = self.scratch / "task.json"
        task.write_text(json.dumps(contender.task))
        note(f"  {contender.script}")
        started = time.perf_counter()
        command = [python, HERE / f"{contender.script}.py", task]
        # Where bytecode may not be written, compiling the peers would take most of each process's time.
        env = {"PYTHONPYCACHEPREFIX": str(self.scratch / "bytecode"), **os.environ, "PYTHONDONTWRITEBYTECODE": ""}
        ended = subprocess.run(command, cwd=self.scratch, env=env, capture_output=True, text=True, timeout=timeout)
        if ended.returncode:
            raise SystemExit(f"{contender.script} failed on {contender.task}:\n{ended.stderr}")
        return {"process": time.perf_counter() - started, **json.loads(task.with_suffix(".answer").read_text())}

    def interleaved(self, contenders: Mapping[str, Contender], runs: int | None = None) -> dict[str, Figures]:
        """The medians of rounds in which each has one turn, so that a busy spell of the machine hits all alike."""
        rounds = [{name: self.measure(each) for name, each in contenders.items()} for _ in range(runs or self.runs)]
        return {name: medians([each[name] for each in rounds]) for name in contenders}


def medians(runs: Sequence[Figures]) -> Figures:
    """A check holds if it held in every run. Where the runs' statuses differ, all are given."""
    merged = dict(runs[0])
    for name in {name for run in runs for name in run}:
        values = [run.get(name) for run in runs]
        if any(isinstance(value, bool) for value in values):
            merged[name] = all(values)
        elif any(isinstance(value, float) for value in values):
            merged[name] = None if None in values else statistics.median(values)
        elif name == "status":
            merged[name] = " or ".join(dict.fromkeys(values))
    return merged


def note(text: str) -> None:
    if sys.stderr.isatty():
        print(f"{text:40}", end="\r", file=sys.stderr)


def seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.3g}" if value < 100 else f"{value:.0f}"


def money(value: float | None) -> str:
    return "-" if value is None else f"{value:,.2f}"


def yes(holds: bool | None) -> str:
    return "yes" if holds else "**no**"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row is printed as soon as it is measured."""
    print(f"| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
