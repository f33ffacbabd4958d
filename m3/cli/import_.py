"""`m3 import`: one subcommand for each line of the table of importers."""

from pathlib import Path
from typing import Any

import click

from m3.cli.terminal import progress
from m3.formats.importers import IMPORTERS, import_market, importer
from m3.formats.importers.base import Option
from m3.formats.output import spare_inputs


def _option(option: Option) -> click.Option:
    return click.Option(
        ["--" + option.name.replace("_", "-")],
        type=click.Choice(option.choices) if option.choices else option.type,
        metavar=option.metavar,
        multiple=option.repeats,
        help=option.help,
    )


def _convert(format: str, paths: tuple[Path, ...], output: Path, options: dict[str, Any]) -> None:
    import m3

    spare_inputs(output, *paths)
    with progress("Reading") as report:
        market = import_market(format, *paths, **options)
        report("Writing")
        m3.write(market, output)
    counts = {
        "offers": len(market.offers),
        "groups": len(market.groups),
        "entities": len(market.entities),
        "commodities": sum(not commodity.virtual for commodity in market.commodities),
        "periods": len(market.periods),
    }
    click.echo(f"Wrote {output}. " + ", ".join(f"{name}: {count:,}" for name, count in counts.items()), err=True)


class _Formats(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(IMPORTERS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        chosen = importer(cmd_name)
        path = click.Path(path_type=Path, readable=False)
        examples = "".join(f"\n  m3 import {cmd_name} {example}" for example in chosen.examples)
        return click.Command(
            cmd_name,
            callback=lambda paths, output, **options: _convert(cmd_name, paths, output, options),
            params=[
                click.Argument(["paths"], nargs=-1, required=True, type=path, metavar="PATH..."),
                click.Option(["-o", "--output"], required=True, type=path, help="The M³ XML file to write."),
                *map(_option, chosen.options),
            ],
            help=f"{chosen.help}\n\n\b\nExamples:{examples}",
        )

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Formats"):
            formatter.write_dl([(name, summary) for name, (_, summary) in IMPORTERS.items()])


@click.group("import", cls=_Formats, subcommand_metavar="FORMAT PATH... -o market.xml")
def command() -> None:
    """Turn files of another format into an M³ market. `m3 import FORMAT --help` lists a format's options.

    \b
    Examples:
      m3 import csv orders.xlsx -o market.xml
      m3 import omie downloads/ --date 2025-03-20 -o day.xml
    """
