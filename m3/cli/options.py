"""Arguments and options that mean the same in several commands."""

from pathlib import Path

import click

RULE_NAMES = "marginal, uniform, split, pay-as-bid, vcg or pool"

market_files = click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="FILE...")
rule = click.option("--rule", default="marginal", show_default=True, metavar="RULE", help=f"{RULE_NAMES}.")
network = click.option("--network", metavar="ID", help="Clear on this virtual network's zones.")
solver = click.option("--solver", metavar="NAME", help="Any installed PuLP solver, such as CBC.  [default: HiGHS]")
time_limit = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Then give the best valid result so far, with its bound."
)
gap = click.option("--gap", type=float, metavar="SHARE", help="Stop at this relative gap, such as 1e-5.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables.")
ranges = click.option("--ranges", is_flag=True, help="Add each commodity's lowest and highest supporting price.")

market_paths = click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="PATH...")
market_format = click.option(
    "--format", default="xml", show_default=True, metavar="FORMAT", help="That of the files: any of `m3 import`."
)
rules = click.option(
    "--rule",
    "rules",
    multiple=True,
    default=["marginal"],
    show_default=True,
    metavar="RULE",
    help=f"{RULE_NAMES}. May be repeated.",
)
jobs = click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="Use so many local processes.  [default: one for each core]"
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
