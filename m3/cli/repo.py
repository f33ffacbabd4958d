"""`m3 repo`"""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import m3
from m3.cli import BAD_INPUT, NEGATIVE_ANSWER, options
from m3.cli.runs import report_runs, run_progress
from m3.cli.terminal import Cell, print_table, progress

if TYPE_CHECKING:
    from m3.research.inputs import Input
    from m3.research.repository import Repository

folder = click.argument("folder", type=click.Path(path_type=Path), metavar="REPOSITORY")
markets = click.argument("markets", nargs=-1, metavar="[MARKET]...")


@click.group("repo")
def command() -> None:
    """Keep markets and verified results in a folder that a team can share in git.

    A MARKET is a name that `list` shows, or the start of a hash. With none, all are meant.

    \b
    Example:
      m3 repo add bench samples/two-zones.xml --licence MIT
      m3 repo run bench --rule marginal --rule uniform
      m3 repo compare bench -o compare.html
    """


@command.command("add")
@folder
@options.market_paths
@options.market_format
@click.option("--together", is_flag=True, help="The files are one market, not one each.")
@click.option("--name", help="For one market: its name.  [default: from its file or its identifier]")
@click.option("--source", help="For markets: where they come from.")
@click.option("--licence", "--license", help="For markets: their licence.")
@click.option("--market", metavar="MARKET", help="For results: their market.  [default: the one that they name]")
@click.option("--by", help="For results: who made them.")
@click.option("--solver", help="For results: what made them.")
@click.option("--seconds", type=float, help="For results: how long each took.")
def add(folder: Path, paths: tuple[Path, ...], format: str, together: bool, **about: Any) -> None:
    """Add markets, and results that pass verification. Folders are searched at any depth.

    The repository is made if it is not there. What it already holds stays as it is. A bad file stops no other.

    \b
    Examples:
      m3 repo add bench downloads/ --format omie --source https://www.omie.es
      m3 repo add bench their-result.xml --by "Another team" --solver CPLEX --seconds 12.5
    """
    from m3.research.inputs import Input, find, stem
    from m3.research.recording import recorded_warnings
    from m3.research.repository import Repository

    repository = Repository(folder, create=True)
    inputs = [Input(stem(paths[-1]), paths, format)] if together else find(paths, format)
    own = [(folder / name).resolve() for name in ("markets", "results")]  # the search may have reached the repository
    inputs = [each for each in inputs if not any(map(each.paths[0].resolve().is_relative_to, own))]
    if about["name"] is not None and len(inputs) > 1:
        raise m3.InputError(f"--name names one market, but there are {len(inputs):,} inputs.")
    inputs.sort(key=lambda each: each.is_result())  # a result needs its market
    rows, messages, status = [], [], 0
    with progress("Adding") as report:
        for done, each in enumerate(inputs):
            report(f"Adding {each.name}", done, len(inputs))
            with recorded_warnings() as doubts:
                try:
                    rows.append(_add(repository, each, about, doubts))
                except m3.M3Error as error:
                    status = max(status, BAD_INPUT if isinstance(error, m3.InputError) else NEGATIVE_ANSWER)
                    messages += [f"error: {line}" for line in _placed(error, each)]
            messages += [f"warning: {doubt}" for doubt in dict.fromkeys(doubts)]
    for message in messages:
        click.echo(message, err=True)
    print_table(str(folder), ("What", "Name", "Hash", "Outcome"), rows)
    sys.exit(status)


def _add(repository: "Repository", input: "Input", about: dict[str, Any], doubts: list[str]) -> list[Cell]:
    from m3.model.names import local_name
    from m3.research.repository.store import SHORT_HASH

    if input.is_result() and len(input.paths) == 1:
        claims = {key: about[key] for key in ("by", "solver", "seconds")}
        result, new = repository.add_result(m3.read_result(*input.paths), about["market"], **claims)
        what, name, hash = f"{result.rule} result", repository.find(result.market).name, result.market
    else:
        market = input.read()
        name = local_name(market.id) if market.id and len(input.paths) > 1 else input.name
        given = {key: about[key] for key in ("source", "licence") if about[key] is not None}
        stored, new = repository.add(market, name if about["name"] is None else about["name"], **given)
        what, name, hash = "market", stored.name, stored.hash
        for key in (key for key in given if getattr(stored, key) != given[key]):
            doubts.append(f"{name} keeps its {key}. To change it, edit {repository.file(stored).parent}/about.json.")
    return [what, name, hash[:SHORT_HASH], "added" if new else "already there"]


def _placed(error: m3.M3Error, input: "Input") -> list[str]:
    if not isinstance(error, m3.InputError):
        return [f"{input.paths[0]}: {error}"]
    return [str(each) if each.file else f"{input.paths[0]}: {each}" for each in error.problems]


@command.command("list")
@folder
@markets
@options.as_json
def list_(folder: Path, markets: tuple[str, ...], as_json: bool) -> None:
    """List the markets, with their size, source and licence. The JSON also gives each one's file and results.

    \b
    Example:
      m3 repo list bench
    """
    from m3.research.repository.store import SHORT_HASH, Repository

    repository = Repository(folder)
    held = {market: repository.results(market) for market in repository.markets(markets)}
    if as_json:

        def row(entry: Any) -> dict[str, Any]:
            return {**asdict(entry), "file": str(repository.file(entry))}

        click.echo(json.dumps([row(each) | {"results": list(map(row, held[each]))} for each in held], indent=2))
        return
    header = ("Name", "Hash", "Offers", "Groups", "Commodities", "Periods", "Results", "Licence", "Source")
    sizes = {each: (each.offers, each.groups, each.commodities, each.periods, len(held[each])) for each in held}
    rows = ([each.name, each.hash[:SHORT_HASH], *sizes[each], each.licence, each.source] for each in held)
    print_table("Markets", header, rows)
    click.echo(f"\nMarkets: {len(held):,}. Results: {sum(map(len, held.values())):,}.")


@command.command("run")
@folder
@markets
@options.rules
@click.option(
    "--solver",
    "solvers",
    multiple=True,
    default=["HiGHS"],
    show_default=True,
    metavar="NAME",
    help="Any installed PuLP solver. May be repeated.",
)
@options.time_limit
@options.gap
@click.option("--by", default="m3", show_default=True, help="Who runs it, or on what machine.")
@options.jobs
@options.scheduler
@options.as_json
def run(folder: Path, as_json: bool, **settings: Any) -> None:
    """Clear the markets under each rule with each solver, verify the results, and add them. Skips what is done.

    \b
    Example:
      m3 repo run bench --rule uniform --solver HiGHS --solver CBC --time-limit 60
    """
    from m3.research.repository import Repository

    with run_progress() as show:
        runs = Repository(folder).run(progress=show, **settings)
    report_runs(runs, as_json=as_json)


@command.command("compare")
@folder
@markets
@click.option("--rule", "rules", multiple=True, metavar="RULE", help="Only the results under it. May be repeated.")
@options.as_json
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Also write the table as one HTML page.")
def compare_(
    folder: Path, markets: tuple[str, ...], rules: tuple[str, ...], as_json: bool, output: Path | None
) -> None:
    """Show each result's welfare, gap and time beside the best known for its market and rule.

    \b
    Example:
      m3 repo compare bench -o compare.html
    """
    from m3.research.repository import Repository, compare, write_page

    if output is not None and output.suffix.lower() not in (".html", ".htm"):
        raise m3.InputError(m3.Problem("would be an HTML page. End its name with .html.", file=str(output)))
    standings = compare(Repository(folder), markets, rules)
    if output is not None:
        write_page(standings, output)
    if as_json:
        figures = ("best", "behind", "gap", "refuted")
        listed = [{"name": s.label, **asdict(s.result), **{key: getattr(s, key) for key in figures}} for s in standings]
        click.echo(json.dumps(listed, indent=2))
        return
    rows: list[list[Cell]] = []
    for each in standings:
        result, gap = each.result, None if each.gap is None else f"{each.gap:.2g}"
        who = (each.label, each.contest, result.by, result.solver, result.status + " (refuted)" * each.refuted)
        rows.append([*who, result.welfare, each.best, each.behind, gap, result.seconds])
    header = ("Market", "Rule", "By", "Solver", "Status", "Welfare", "Best known", "Behind", "Gap", "Seconds")
    print_table("Results", header, rows)
    if not rows:
        click.echo("There are no such results. `m3 repo run` makes some.")
