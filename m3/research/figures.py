"""Figures that go to a file, with no window and no global state. They need the extra `plot`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from m3.errors import InputError, Problem
from m3.extras import import_extra
from m3.formats.output import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")


def check_plot(path: str | os.PathLike[str]) -> None:
    """A command asks before long work, so that a missing extra or a wrong suffix fails at once."""
    import_extra("matplotlib.figure", "plot", "A plot")
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(Problem(f"is no name for a plot. End it in {', '.join(_SUFFIXES)}.", file=str(path)))


def new_figure(width: float, height: float) -> "Figure":
    module = import_extra("matplotlib.figure", "plot", "A plot")
    figure: Figure = module.Figure(figsize=(width, height), layout="constrained")
    return figure


def save_figure(figure: "Figure", path: str | os.PathLike[str]) -> None:
    check_plot(path)
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=110)


def literal(text: str) -> str:
    """Users' text as matplotlib shows it unchanged: no formula between dollars, no legend entry hidden by a `_`."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")
