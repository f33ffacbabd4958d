"""`m3 generate`"""

from pathlib import Path

import click

import m3
from m3.cli.terminal import progress


@click.command("generate", context_settings={"show_default": True})
@click.option("--steps", default=1000, help="Free offers, half of them bids.")
@click.option("--blocks", default=0, help="All-or-none blocks of 3 to 12 periods, priced near the margin.")
@click.option("--zones", default=1, help="Zones, joined in a ring.")
@click.option("--periods", default=24, help="Periods: quarter hours if there are 96, or else hours.")
@click.option("--seed", default=0, help="The same seed and sizes give the same market.")
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="The M³ XML file to write.")
def command(output: Path, **sizes: int) -> None:
    """Make up a day-ahead market of a given size.

    \b
    Example:
      m3 generate --steps 20000 --blocks 200 --zones 4 --seed 1 -o book.xml
    """
    from m3.formats.files import writer_for
    from m3.research.generator import generate

    write = writer_for(m3.Market, output)
    with progress("Generating") as report:
        market = generate(**sizes)
        report("Writing")
        write(market, output)
    click.echo(f"Wrote {output}. offers: {len(market.offers):,}, commodities: {len(market.commodities):,}", err=True)
