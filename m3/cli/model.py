"""`m3 model`"""

from pathlib import Path

import click

import m3
from m3.cli import options
from m3.cli.terminal import progress


@click.command("model")
@options.market_files
@options.network
@click.option("--minimise", is_flag=True, help="Minimise minus the welfare: CBC and GLPK read no sense from MPS.")
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="A file that ends in .lp or .mps.")
def command(files: tuple[Path, ...], network: str | None, minimise: bool, output: Path) -> None:
    """Write the greatest-welfare model of a market as an LP or an MPS file.

    Its optimum is the welfare under marginal, split, pay-as-bid and vcg. It has no prices, so it is not the model of
    uniform, and it leaves out minimumIncome and maximumCost with a warning.

    \b
    Example:
      m3 model samples/two-zones.xml -o two-zones.lp
    """
    from m3.formats.model_file import write_model

    with progress("Writing the model"):
        write_model(m3.read(*files), output, network=network, minimise=minimise)
    click.echo(f"Wrote {output}. {'Its minimum is minus' if minimise else 'Its maximum is'} the greatest welfare.")
