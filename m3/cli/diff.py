"""`m3 diff`"""

import json
import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from m3.cli import NEGATIVE_ANSWER, options
from m3.cli.terminal import print_table, progress

if TYPE_CHECKING:
    from m3.research.differences import Difference

_MOST_ROWS = 50


@click.command("diff")
@click.argument("first", type=click.Path(path_type=Path))
@click.argument("second", type=click.Path(path_type=Path))
@click.option(
    "--tolerance", type=float, help="Numbers this near are equal.  [default: 0 for markets, 1e-6 for results]"
)
@options.as_json
@click.option("--all", "everything", is_flag=True, help="List every difference.")
def command(first: Path, second: Path, tolerance: float | None, as_json: bool, everything: bool) -> None:
    """Tell two markets, or two results, apart by meaning. Prefixes, order and whitespace make no difference.

    The exit status is 1 if they differ.

    \b
    Example:
      m3 diff monday.xml monday-corrected.xml
    """
    from m3.research.differences import diff
    from m3.research.inputs import read_market_or_result

    with progress("Reading") as report:
        values = read_market_or_result(first), read_market_or_result(second)
        report("Comparing")
        differences = diff(*values, tolerance=tolerance)
    if as_json:
        click.echo(json.dumps([_finite(asdict(each)) for each in differences], indent=2))
    elif differences:
        shown = differences if everything else differences[:_MOST_ROWS]
        print_table("Differences", ("What", "Field", "First", "Second"), map(_row, shown))
        more = " --all lists them." * (len(shown) < len(differences))
        click.echo(f"\n{len(differences):,} difference{'s' * (len(differences) > 1)}.{more}")
    else:
        click.echo("They mean the same.")
    if differences:
        sys.exit(NEGATIVE_ANSWER)


def _row(difference: "Difference") -> list[str]:
    what, one, other = f"{difference.sort} {difference.id}", difference.first, difference.second
    if difference.field is None:
        return [what, "", *("absent" if each is None else "present" for each in (one, other))]
    if isinstance(one, list) and isinstance(other, list) and max(len(one), len(other)) > 3:
        only = [each for each in one if each not in other], [each for each in other if each not in one]
        if any(only):  # of a long list, what the other lacks
            one, other = (
                each + ["..."] * (len(each) < len(whole)) for each, whole in zip(only, (one, other), strict=True)
            )
    return [what, difference.field.replace("_", " "), _text(one), _text(other)]


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, dict):
        return f"({', '.join(f'{key} {_text(each)}' for key, each in value.items())})"
    if isinstance(value, bool):
        return str(value).lower()
    return "-" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _finite(value: Any) -> Any:
    """JSON has no infinity, so it is spelt as in the XML."""
    if isinstance(value, list):
        return [_finite(each) for each in value]
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    return str(value).upper() if isinstance(value, float) and not math.isfinite(value) else value
