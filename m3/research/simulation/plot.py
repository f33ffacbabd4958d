"""A study as a picture."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from m3.formats.tables import Row
from m3.research.figures import literal, new_figure
from m3.research.simulation.averages import Averages, Mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DAILY = {"price": "Mean price", "welfare": "Welfare", "hhi": "Concentration of sales (HHI)"}


def plot_study(variants: Mapping[str, Averages], profits: Sequence[Row]) -> "Figure":
    """A study of one day has no panels by day."""
    several = any(len(each.by_day["welfare"]) > 1 for each in variants.values())
    figure = new_figure(12, 7.5 if several else 4.5)
    layout: list[list[str]] = [["period"] * 3 + ["profit"] * 3]
    layout += [[name for name in _DAILY for _ in range(2)]] * several
    axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    height = 0.8 / len(variants)
    for number, (name, averages) in enumerate(variants.items()):
        _line(axes["period"], averages.price_by_period, number, "Period", literal(name))
        for measure in _DAILY if several else ():
            _line(axes[measure], averages.by_day[measure], number, "Day")
            axes[measure].set_title(_DAILY[measure])
        widths = np.array([row[number + 1] for row in profits], float)
        axes["profit"].barh(np.arange(len(profits)) + (number + 0.5) * height - 0.4, widths, height, color=f"C{number}")
    axes["period"].set_title("Mean price by period")
    axes["period"].legend(frameon=False)
    axes["profit"].set_title("Profit per day")
    axes["profit"].set_yticks(range(len(profits)), [literal(str(row[0])) for row in profits])
    axes["profit"].invert_yaxis()
    return figure


def _line(axes: "Axes", means: Mapping[int, Mean], number: int, unit: str, label: str | None = None) -> None:
    at = sorted(means)
    values = np.array([means[each].value for each in at], float)
    dashes = ("-", "--", "-.", ":")[number % 4]  # so that a line does not hide an equal one
    axes.plot(at, values, color=f"C{number}", linestyle=dashes, label=label, marker="o" if len(at) == 1 else None)
    axes.locator_params(axis="x", integer=True)
    axes.set_xlabel(unit)
    axes.grid(alpha=0.3)
