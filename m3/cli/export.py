"""`m3 export`"""

import shlex
from contextlib import closing
from pathlib import Path

import click

import m3


@click.command("export")
@click.option("--database", required=True, envvar="M3_DATABASE", metavar="URL", help="As given to m3 serve.")
@click.option("--round", "number", type=click.IntRange(1, 2**31 - 1), metavar="N", help="[default: the last published]")
@click.option("-o", "--output", type=click.Path(file_okay=False, path_type=Path), help="[default: round-N]")
def command(database: str, number: int | None, output: Path | None) -> None:
    """Write a round of an operator as market.xml and result.xml, which m3 clear and m3 verify reproduce.

    The operator may be running. The files hold everybody's offers.

    \b
    Example:
      m3 export --database two-zones.sqlite --round 1 -o round-1
    """
    from m3.operator.export import documents
    from m3.operator.store import results
    from m3.operator.store.store import Store

    with closing(Store(database, create=False, upgrade=False)) as store, store.read() as txn:
        if not txn.catalogue.accounts:
            raise m3.InputError(f"{store.database.name} holds no market yet.")
        latest = results.latest_round(txn)
        round = results.find_round(txn, number) if number else results.last_published(txn) or latest
        if round is None:
            raise m3.InputError(f"there is no round {number}. The latest is {latest.number}.")
        files = documents(txn, round)
    folder = output or Path(f"round-{round.number}")
    for stale in (folder / name for name in ("result.xml", "book.xml") if name not in files):
        if stale.exists():
            raise m3.InputError(
                m3.Problem("is of another round. Remove it, or choose another folder.", file=str(stale))
            )
    folder.mkdir(parents=True, exist_ok=True)
    for name, document in files.items():
        m3.write(document, folder / name)
    click.echo(f"Round {round.number} ({round.stage}, {round.status}): wrote {', '.join(files)} in {folder}")
    market, result = str(folder / "market.xml"), files.get("result.xml")
    if isinstance(result, m3.Result):
        zones = ["--network", result.network] if result.network else []
        click.echo(f"  {shlex.join(['m3', 'clear', market, '--rule', result.rule, *zones])}")
        click.echo(f"  {shlex.join(['m3', 'verify', market, '--result', str(folder / 'result.xml')])}")
