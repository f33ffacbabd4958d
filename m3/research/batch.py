"""Clearing many markets under one or more rules."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from m3 import __version__
from m3.errors import InputError, Problem
from m3.formats.files import PathLike
from m3.formats.output import replacing
from m3.formats.xml.writer import document_lines
from m3.model import Market
from m3.model.validation import check
from m3.research.inputs import XML, Input, Parcel, find, stem
from m3.research.jobs import Job, Progress, Run, check_options, make_folder, perform
from m3.research.workers import Workers

RECORD_VERSION = 1
_FIGURES = ("status", "welfare", "bound", "seconds")

Given = Market | PathLike | Sequence[PathLike]


def batch(
    markets: PathLike | Iterable[Given] | Mapping[str, Given],
    rules: str | Iterable[str] = "marginal",
    *,
    output: PathLike | None = None,
    format: str = XML,
    network: str | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    ranges: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Run]:
    """Clear each market under each rule. Gives the runs in that order; a bad market is a `failed` one among them.

    Args:
        markets: a folder; or a list of folders, files, `Market`s, and lists of files that are one market together;
            or a mapping from names to markets.
        output: the folder for the results. What it already holds for the same content, rule and options is skipped.
            Without it, the results are kept in memory.
        format: that of the files: `xml`, or any that `import_market` reads.
        jobs: how many local processes to use. The default is one for each core.
        scheduler: the address of a Dask scheduler, to use its workers instead.
        progress: called with each run as it ends, the number that have ended, and the total.

    The other arguments are those of `clear`, and hold for each run by itself.
    """
    names = list(dict.fromkeys([rules] if isinstance(rules, str) else rules))
    options = {"network": network, "time_limit": time_limit, "gap": gap, "ranges": ranges}
    check_options(names, [None if scheduler else solver], options)  # a cluster may have solvers that are not here
    named = _named(markets, format, None if output is None else Path(output))
    folder = None if output is None else _Folder(Path(output), named, names)
    runs: dict[tuple[str, str], Run] = {}

    def end(run: Run) -> None:
        runs[run.market, run.rule] = run
        if progress:
            progress(run, len(runs), len(named) * len(names))

    def work() -> Iterator[Job]:
        for name, given in named.items():
            wanted = [Run(market=name, rule=rule, solver=solver) for rule in names]
            try:
                market = Parcel.of(given) if isinstance(given, Input) else given
                digest = _digest(market) if folder else ""
            except InputError as error:
                for run in (replace(run, error=error) for run in wanted):
                    end(folder.keep(run, b"") if folder else run)
                continue
            for run in wanted:
                if folder and (done := folder.look_up(run, digest, options)):
                    end(done)
                else:
                    yield Job(run, market, options, "xml" if folder else "object")

    for run, file in perform(work(), lambda: Workers(jobs, scheduler)):
        end(folder.keep(run, file) if folder else run)
    return [runs[name, rule] for name in named for rule in names]


def _named(markets: Any, format: str, output: Path | None) -> dict[str, Market | Input]:
    def together(name: str, given: Given) -> Market | Input:
        if isinstance(given, Market):
            return given
        paths = [given] if isinstance(given, str | os.PathLike) else given
        return Input(name, tuple(map(Path, paths)), format)

    if isinstance(markets, Mapping):
        return {str(name): together(str(name), given) for name, given in markets.items()}
    named: dict[str, Market | Input] = {}
    for number, given in enumerate([markets] if isinstance(markets, str | os.PathLike | Market) else markets, 1):
        found: list[tuple[str, Market | Input]]
        if isinstance(given, str | os.PathLike):
            found = [(each.name, each) for each in _outside(output, Path(given), find([given], format))]
        else:
            name = f"market-{number}" if isinstance(given, Market) or not given else stem(Path(given[-1]))
            found = [(name, together(name, given))]
        for name, market in found:
            if (other := named.setdefault(name, market)) is not market and _files(other) != _files(market):
                first, second = (each.paths[-1] if isinstance(each, Input) else name for each in (other, market))
                raise InputError(
                    f"{first} and {second} would both be named {name}. Rename one, or give a folder that holds both."
                )
    return named


def _files(market: Market | Input) -> list[Path]:
    return [path.resolve() for path in market.paths] if isinstance(market, Input) else []


def _outside(output: Path | None, searched: Path, inputs: list[Input]) -> list[Input]:
    """A rerun must not take the last run's results for markets."""
    if output is None or not output.resolve().is_relative_to(searched.resolve()):
        return inputs
    if output.resolve() == searched.resolve():
        raise InputError(Problem("holds the markets. Give the results a folder of their own.", file=str(output)))
    return [each for each in inputs if not each.paths[0].resolve().is_relative_to(output.resolve())]


def _digest(market: Market | Parcel) -> str:
    if isinstance(market, Parcel):
        return market.digest()
    if problems := check(market).problems:
        raise InputError(problems)
    digest = hashlib.sha256()
    for line in document_lines(market):
        digest.update(line.encode())
    return digest.hexdigest()


class _Folder:
    """`NAME.RULE.xml` is a result. `NAME.RULE.run.json`, written after it, says what it was made from."""

    def __init__(self, root: Path, markets: Mapping[str, Market | Input], rules: Sequence[str]) -> None:
        self._root = root
        self._keys: dict[tuple[str, str], dict[str, Any]] = {}
        inputs = {path for market in markets.values() for path in _files(market)}
        folded: dict[str, str] = {}
        for name in markets:
            if not name or name.startswith("/") or ".." in PurePosixPath(name).parts or set(name) & set("\0\\"):
                raise InputError(f"the name {name!r} cannot be that of a file in {root}.")
            if (other := folded.setdefault(name.casefold(), name)) != name:
                raise InputError(f"the results of {other} and {name} would be one file on some systems. Rename one.")
            for path in (self._path(Run(market=name, rule=rule)) for rule in rules):
                if path.resolve() in inputs:
                    raise InputError(Problem("is one of the input files. Write the results elsewhere.", file=str(path)))
        make_folder(root)

    def _path(self, run: Run, suffix: str = "xml") -> Path:
        return self._root / f"{run.market}.{run.rule}.{suffix}"

    def look_up(self, run: Run, digest: str, options: Mapping[str, Any]) -> Run | None:
        """The run as it was done before, if nothing that it depends on has changed and its result is intact."""
        key = {"market": digest, "rule": run.rule, "solver": run.solver, **options, "m3": __version__}
        self._keys[run.market, run.rule] = key
        try:
            record = json.loads(self._path(run, "run.json").read_bytes())
            if record["formatVersion"] != RECORD_VERSION or record["madeFrom"] != key:
                return None
            if record["sha256"] != hashlib.sha256(self._path(run).read_bytes()).hexdigest():
                return None
            figures = {name: record[name] for name in _FIGURES}
            return replace(run, **figures, warnings=tuple(record["warnings"]), skipped=True, path=self._path(run))
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def keep(self, run: Run, file: bytes) -> Run:
        path, record_path = self._path(run), self._path(run, "run.json")
        if run.error:
            if path.is_file() and record_path.is_file():  # it would pass for this run's result
                path.replace(self._path(run, "xml.old"))
                record_path.unlink()
            return run
        record = {
            "formatVersion": RECORD_VERSION,
            "madeFrom": self._keys[run.market, run.rule],
            "sha256": hashlib.sha256(file).hexdigest(),
            **{name: getattr(run, name) for name in _FIGURES},
            "warnings": run.warnings,
        }
        try:
            make_folder(path.parent)
            for target, content in ((path, file), (record_path, json.dumps(record, indent=2).encode() + b"\n")):
                with replacing(target) as written:
                    written.write(content)
        except InputError as error:
            return Run(market=run.market, rule=run.rule, solver=run.solver, error=error)
        return replace(run, path=path)
