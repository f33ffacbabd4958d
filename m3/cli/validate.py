"""`m3 validate`."""

import click

from m3.cli.terminal import progress


@click.command("validate")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
def command(files: tuple[str, ...]) -> None:
    """Check a market against the schema and by meaning, and report every fault with its file and line.

    Files given together are one market. They may be gzipped. A result among them contributes its programmes.

    \b
    Example:
      m3 validate grid.xml offers.xml
    """
    from m3.formats.files import read

    with progress("Reading"):
        market = read(*files)
    counts = (
        (market.periods, "period", "periods"),
        (market.networks, "network", "networks"),
        (market.entities, "entity", "entities"),
        (market.commodities, "commodity", "commodities"),
        (market.offers, "offer", "offers"),
        (market.groups, "group", "groups"),
        (market.programmes, "programme", "programmes"),
    )
    listed = ", ".join(f"{len(each):,} {one if len(each) == 1 else many}" for each, one, many in counts if each)
    click.echo(f"The market is valid: {listed or 'it is empty'}.")
