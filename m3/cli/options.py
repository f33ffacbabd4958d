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
