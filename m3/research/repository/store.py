"""Adding to a repository, finding what it holds, and clearing its markets."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import m3
from m3.errors import InputError, M3Error, Problem, did_you_mean
from m3.formats.files import PathLike
from m3.formats.output import replacing
from m3.model import Market, Result
from m3.model.names import expanded
from m3.model.validation import validate
from m3.research.inputs import Input, Parcel
from m3.research.jobs import Job, Progress, Run, check_options, make_folder, perform
from m3.research.meaning import fingerprint, spelt
from m3.research.repository import entries
from m3.research.repository.entries import StoredMarket, StoredResult
from m3.research.workers import Workers

FORMAT_VERSION = 1
MARKER = "m3-repository.json"
SHORT_HASH = 8
_MARKET, _RESULT = "market.xml.gz", "result.xml.gz"
_SHORTEST_HASH = 4


class RefusedError(M3Error):
    """A result that fails verification."""


class Repository:
    """With `create`, a folder that is no repository yet becomes one when the first market is added."""

    def __init__(self, path: PathLike, *, create: bool = False) -> None:
        self.path = Path(path)
        in_use = any((self.path / name).exists() for name in ("markets", "results"))  # the marker is written first
        if (self.path / MARKER).exists():
            version = entries.read_json(self.path / MARKER).get("formatVersion")
            if version != FORMAT_VERSION:
                message = f"has the format version {version}, but this m3 knows only {FORMAT_VERSION}. Upgrade m3."
                raise InputError(Problem(message, file=str(self.path / MARKER)))
        elif in_use or not create or self.path.is_file():
            message = f"is no repository: it has no {MARKER}. `m3 repo add` makes one in a new folder."
            raise InputError(Problem(message, file=str(self.path)))

    def add(
        self, market: Market, name: str, *, source: str | None = None, licence: str | None = None
    ) -> tuple[StoredMarket, bool]:
        """Its entry, and whether that is new. A market that is already there keeps the entry that it has."""
        validate(market)
        if not name.strip():
            raise InputError("a market's name cannot be empty.")
        entry = StoredMarket(
            hash=fingerprint(market),
            name=name,
            id=market.id and expanded(market.id, market.namespaces),
            source=source,
            licence=licence,
            offers=len(market.offers),
            groups=len(market.groups),
            commodities=sum(not commodity.virtual for commodity in market.commodities),
            periods=len(market.index.basic_periods),
        )
        if not (self.path / MARKER).exists():
            make_folder(self.path)
            entries.write_json({"formatVersion": FORMAT_VERSION}, self.path / MARKER)
        folder = self.file(entry).parent
        new = entries.place(self.path, folder, entry, lambda draft: m3.write(market, draft / _MARKET))
        return entries.load(StoredMarket, folder), new

    def add_result(
        self,
        result: Result,
        market: str | None = None,
        *,
        by: str | None = None,
        solver: str | None = None,
        seconds: float | None = None,
    ) -> tuple[StoredResult, bool]:
        """Admit a result if it passes verification. `market` is needed only if the result fits several."""
        if seconds is not None and not 0 <= seconds < math.inf:
            raise InputError(f"the time must be a number of seconds, not {seconds}.")
        stored = self.find(market) if market else self._market_of(result)
        report = m3.verify(self.read(stored), result)
        if not report:
            more = f" (and {len(report.violations) - 1:,} more)" * (len(report.violations) > 1)
            raise RefusedError(f"refused, as it fails verification against {stored.name}: {report.violations[0]}{more}")
        network = result.network and expanded(result.network, result.namespaces)
        claims: dict[str, Any] = {"by": by, "solver": solver, "seconds": None if seconds is None else float(seconds)}
        entry = _result_entry(stored.hash, result, fingerprint(result), network=network, **claims)
        folder = self.file(entry).parent
        return entry, entries.place(self.path, folder, entry, lambda draft: m3.write(result, draft / _RESULT))

    def _market_of(self, result: Result) -> StoredMarket:
        named = result.market and expanded(result.market, result.namespaces)
        fitting = [each for each in self.markets() if each.id == named or None in (each.id, named)]
        fitting = [each for each in fitting if each.id == named] or fitting
        fitting = [each for each in fitting if each.offers == len(result.offers)] or fitting
        if not fitting:
            raise InputError(f"the repository does not hold the market {result.market or 'of this result'}. Add it.")
        if len(fitting) > 1:
            raise InputError(f"the result may be of {_listed(fitting)}. Say which with --market.")
        return fitting[0]

    def markets(self, names: Iterable[str] = ()) -> list[StoredMarket]:
        """Those with these names, or starts of hashes; or else all, by name."""
        held = [entries.load(StoredMarket, folder) for folder in entries.below(self.path / "markets")]
        chosen = [self._among(held, name) for name in ([names] if isinstance(names, str) else names)]
        return list(dict.fromkeys(chosen)) or sorted(held, key=lambda each: each.name)

    def find(self, name: str) -> StoredMarket:
        return self.markets([name])[0]

    def _among(self, held: Sequence[StoredMarket], name: str) -> StoredMarket:
        start = name.rpartition("@")[2]
        found = [each for each in held if each.name == name]
        found = found or [each for each in held if len(start) >= _SHORTEST_HASH and each.hash.startswith(start)]
        if not found:
            hint = did_you_mean(name, (each.name for each in held))
            raise InputError(Problem(f"holds no market {name}.{hint}", file=str(self.path)))
        if len(found) > 1:
            raise InputError(f"{name} may be {_listed(found)}. Give one of these.")
        return found[0]

    def results(self, market: StoredMarket) -> list[StoredResult]:
        folders = entries.below(self.path / "results" / market.hash)
        return [entries.load(StoredResult, folder, market=market.hash) for folder in folders]

    def file(self, entry: StoredMarket | StoredResult) -> Path:
        """Its XML, which every command of m3 takes as it is."""
        if isinstance(entry, StoredMarket):
            return self.path / "markets" / entry.hash / _MARKET
        return self.path / "results" / entry.market / entry.hash / _RESULT

    def read(self, entry: StoredMarket) -> Market:
        return _unchanged(entry, self.file(entry), m3.read(self.file(entry)))

    def run(
        self,
        markets: Iterable[str] = (),
        rules: Iterable[str] = ("marginal",),
        solvers: Iterable[str] = ("HiGHS",),
        *,
        by: str = "m3",
        time_limit: float | None = None,
        gap: float | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> list[Run]:
        """Clear these markets, or all, under each rule with each solver, and admit the results that pass verification.

        What was run before with the same version of m3, options and `by` is skipped.
        """
        rules, solvers = (list(dict.fromkeys([each] if isinstance(each, str) else each)) for each in (rules, solvers))
        options = {"time_limit": time_limit, "gap": gap}
        check_options(rules, [None] if scheduler else solvers, options)
        settings = {"m3": m3.__version__, "timeLimit": _finite(time_limit), "gap": gap}
        chosen = labelled(self.markets(markets))
        wanted = {label: [Run(market=label, rule=r, solver=s) for r in rules for s in solvers] for label in chosen}
        runs: dict[tuple[str, str, str | None], Run] = {}

        def end(run: Run) -> None:
            runs[run.market, run.rule, run.solver] = run
            if progress:
                progress(run, len(runs), len(chosen) * len(rules) * len(solvers))

        def work() -> Iterator[Job]:
            for label, market in chosen.items():
                ours = (each for each in self.results(market) if (each.by, each.settings) == (by, settings))
                done = {(each.rule, str(each.solver).lower()): each for each in ours}
                for run in wanted[label]:
                    if earlier := done.get((run.rule, str(run.solver).lower())):
                        figures = {name: getattr(earlier, name) for name in ("status", "welfare", "bound", "seconds")}
                        end(replace(run, **figures, skipped=True, path=self.file(earlier)))
                        continue
                    try:
                        parcel = Parcel.of(Input(label, (self.file(market),)))
                    except InputError as error:
                        end(replace(run, error=error))
                        continue
                    yield Job(run, parcel, options, "xml.gz", partial(_admit, market, self.file(market)))

        for run, file in perform(work(), lambda: Workers(jobs, scheduler)):
            end(run if run.error else self._keep(chosen[run.market], run, file, by=by, settings=settings))
        return [runs[run.market, run.rule, run.solver] for each in wanted.values() for run in each]

    def _keep(self, market: StoredMarket, run: Run, content: bytes, **claims: Any) -> Run:
        def write(draft: Path) -> None:
            with replacing(draft / _RESULT) as file:
                file.write(content)

        digest = hashlib.sha256(content).hexdigest()
        entry = _result_entry(market.hash, run, digest, solver=run.solver, seconds=run.seconds, **claims)
        entries.place(self.path, self.file(entry).parent, entry, write)
        return replace(run, path=self.file(entry))


def labelled(markets: Sequence[StoredMarket]) -> dict[str, StoredMarket]:
    """Each by its name, with its hash where two share one."""
    counts = Counter(each.name for each in markets)
    return {each.name if counts[each.name] == 1 else _with_hash(each): each for each in markets}


def _with_hash(market: StoredMarket) -> str:
    return f"{market.name}@{market.hash[:SHORT_HASH]}"


def _listed(markets: Sequence[StoredMarket]) -> str:
    return " or ".join(map(_with_hash, markets[:5])) + " or others" * (len(markets) > 5)


def _finite(figure: float | None) -> float | None:
    return float(figure) if figure is not None and math.isfinite(figure) else None


def _result_entry(market: str, outcome: Result | Run, digest: str, **claims: Any) -> StoredResult:
    figures: dict[str, Any] = {"welfare": _finite(outcome.welfare), "bound": _finite(outcome.bound)}
    name = hashlib.sha256(spelt([digest, claims]).encode()).hexdigest()[:16]
    return StoredResult(hash=name, market=market, rule=outcome.rule, status=outcome.status, **figures | claims)


def _unchanged(entry: StoredMarket, path: Path, market: Market) -> Market:
    if fingerprint(market) != entry.hash:
        message = "is no longer the market that was added. Restore it, and add the changed one as a new market."
        raise InputError(Problem(message, file=str(path)))
    return market


def _admit(entry: StoredMarket, path: Path, market: Market, result: Result) -> None:
    """Our own results earn their place as anyone's do."""
    if not (report := m3.verify(_unchanged(entry, path, market), result)):
        raise RefusedError(f"the result fails verification: {report.violations[0]}")
