"""Every variant of a scenario under every seed: here, on the local cores, on a cluster, or at a live operator."""

import codecs
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

from m3.errors import InputError, M3Warning
from m3.formats.identifiers import Identifiers
from m3.formats.output import replacing
from m3.formats.tables import Row, Table, csv_text
from m3.model.names import local_name
from m3.research.inputs import Input, Parcel
from m3.research.recording import recorded_warnings
from m3.research.simulation.averages import Averages
from m3.research.simulation.books import COLUMNS, KEYS, Rows
from m3.research.simulation.report import Report
from m3.research.simulation.run import Run
from m3.research.simulation.scenario import Scenario
from m3.research.simulation.scenario_file import read_scenario
from m3.research.simulation.venues import Venue

PathLike = str | os.PathLike[str]


class _Job(NamedTuple):
    number: int
    scenario: Scenario
    keep: Path | None


def simulate(
    scenario: Scenario | PathLike,
    *,
    seeds: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    operator: Venue | None = None,
    output: PathLike | None = None,
    keep: PathLike | None = None,
    tables: bool = True,
    progress: Callable[[str, int, int], None] | None = None,
) -> Report:
    """Run the scenario and each of its variants.

    Args:
        seeds: how many seeds to run each under, counting up from the scenario's.
        jobs: the number of local processes for several runs. By default one for each core; 1 stays in this process.
        scheduler: the address of a Dask scheduler to use instead.
        operator: a `LiveOperator` at which to clear the rounds of a single run.
        output: a folder for the tables as CSV. They are written day by day, and appear once they are complete.
        keep: a folder for each round's market and result as M³ XML.
        tables: whether the report holds the tables. Without them, a single run's memory does not grow with its days.
    """
    scenario = scenario if isinstance(scenario, Scenario) else read_scenario(scenario)
    variants = [replace(scenario, variants=()), *scenario.variants]
    work = _jobs(variants, seeds, Path(keep) if keep else None)
    if operator and len(work) > 1:
        raise InputError(
            f"A live operator serves one variant under one seed, but this study has {len(work)} runs. "
            "Take the scenario's [[variant]] tables out, and give a single seed."
        )
    if operator and (keep or scheduler):
        raise InputError("A live operator goes with neither --scheduler nor --keep: `m3 export` writes its rounds.")
    if keep and scheduler:
        raise InputError("A cluster's workers cannot keep markets in a folder of this machine.")
    kept: dict[str, list[Row]] = {name: [] for name in COLUMNS if tables}
    report = Report({name: Table((*KEYS, *COLUMNS[name]), rows) for name, rows in kept.items()}, _averages(variants))
    here = scheduler is None and (jobs == 1 or len(work) == 1)
    days = _here(work, operator) if here else _on_workers(work, jobs, scheduler)
    total = sum(job.scenario.days for job in work)
    with ExitStack() as stack:
        files = _open_tables(Path(output), variants, stack) if output else {}
        for done, rows in enumerate(days, 1):
            report.add(rows)
            for name, file in files.items():
                file.write(csv_text(rows[name]).encode())
            for name, own in kept.items():
                own += rows[name]
            if progress:
                progress("{}, seed {}: day {}".format(*rows["welfare"][0]), done, total)
    if output:
        report.summary.write_csv(Path(output, "summary.csv"))
    return report


def _jobs(variants: Sequence[Scenario], seeds: int, keep: Path | None) -> list[_Job]:
    if seeds < 1 or variants[0].days < 1 or variants[0].seed < 0:
        raise InputError("The numbers of seeds and of days must be at least 1, and the seed at least 0.")
    runs = [replace(each, seed=each.seed + offset) for each in variants for offset in range(seeds)]
    names = Identifiers("run")
    folders = (local_name(names.new(f"{each.name} seed {each.seed}", "run")) for each in runs)
    return [
        _Job(number, each, keep / folder if keep and len(runs) > 1 else keep)
        for number, (each, folder) in enumerate(zip(runs, folders, strict=True))
    ]


def _averages(variants: Sequence[Scenario]) -> dict[str, Averages]:
    return {
        each.name: Averages(next((s.name for s in sorted(each.stages, key=lambda s: s.kind == "forward")), None))
        for each in variants
    }


def _open_tables(folder: Path, variants: Sequence[Scenario], stack: ExitStack) -> dict[str, BinaryIO]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made a folder: {error.strerror}.") from error
    plain = all(variant.name.isascii() and all(each.name.isascii() for each in variant.agents) for variant in variants)
    files = {name: stack.enter_context(replacing(folder / f"{name}.csv")) for name in COLUMNS}
    for name, file in files.items():
        file.write(codecs.BOM_UTF8 * (not plain) + csv_text([(*KEYS, *COLUMNS[name])]).encode())
    return files


def _here(work: Sequence[_Job], operator: Venue | None) -> Iterator[Rows]:
    for job in work:
        yield from Run(job.scenario, job.keep, operator).days()


def _run(job: _Job) -> tuple[list[Rows], list[str]]:
    with recorded_warnings() as doubts:
        days = list(_here([job], None))
    return days, doubts


def _on_workers(work: Sequence[_Job], jobs: int | None, scheduler: str | None) -> Iterator[Rows]:
    """The runs come in their own order, whichever finishes first. Recorded days travel with a job to a cluster."""
    from m3.research.workers import Workers

    if scheduler and (recorded := work[0].scenario.recorded):
        parcels = tuple(Parcel.of(each) if isinstance(each, Input) else each for each in recorded)
        work = [job._replace(scenario=replace(job.scenario, recorded=parcels)) for job in work]
    finished: dict[int, list[Rows]] = {}
    due, warned = 0, set[str]()
    with Workers(jobs, scheduler) as workers:
        for job, future in workers.completed(_run, work):
            finished[job.number], doubts = future.result()
            for doubt in sorted(set(doubts) - warned):
                warnings.warn(doubt, M3Warning, stacklevel=3)
            warned.update(doubts)
            while due in finished:
                yield from finished.pop(due)
                due += 1
