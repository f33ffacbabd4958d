"""A model as a picture."""

from typing import TYPE_CHECKING

import numpy as np

from m3.model.names import local_name
from m3.research.bidders.model import Model
from m3.research.figures import literal, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_model(model: Model) -> "Figure":
    """The energy under each label, rule by rule and for the average day, over the label of the previous price."""
    figure = new_figure(12, 6)
    from matplotlib import colormaps

    hours, (previous, offered) = 1440 // model.minutes, model.labels
    day_at = {day: position for position, day in enumerate(model.days)}
    energy = np.zeros((len(offered.names), len(day_at), hours))
    antecedent = np.full((len(day_at), hours), np.nan)
    for rule in {(rule.day, rule.hour): rule for rule in model.rules}.values():
        antecedent[day_at[rule.day], rule.hour - 1] = previous.names.index(rule.previous)
        for amount, label in rule.blocks:
            energy[offered.names.index(label), day_at[rule.day], rule.hour - 1] += amount

    axes = figure.subplot_mosaic("AB;CB", width_ratios=(5, 2), height_ratios=(3, 1))
    colours = colormaps["RdYlBu_r"](np.linspace(0, 1, len(offered.names)))
    stacked = np.cumsum(energy, axis=0)
    for position in reversed(np.flatnonzero(energy.any(axis=(1, 2)))):
        name, top = literal(offered.names[position]), stacked[position]
        axes["A"].stairs(top.ravel(), np.arange(top.size + 1) / hours, fill=True, color=colours[position], label=name)
        axes["B"].stairs(top.mean(axis=0), np.arange(hours + 1) * 24 / hours, fill=True, color=colours[position])
    axes["C"].stairs(antecedent.ravel(), np.arange(antecedent.size + 1) / hours, baseline=None, color="black")

    shown = range(0, len(day_at), -(-len(day_at) // 6))
    title = f"{literal(local_name(model.unit))}: {len(model.rules):,} rules"
    axes["A"].set(title=title, ylabel=f"Energy offered to {model.side}", xlim=(0, len(day_at)))
    axes["A"].set_xticks(shown, [])
    axes["B"].set(title="The average day", xlabel="Hour", xlim=(0, 24), xticks=range(0, 25, 6))
    axes["C"].set(ylabel="Previous price", xlim=(0, len(day_at)), ylim=(-0.5, len(previous.names) - 0.5))
    axes["C"].set_xticks(shown, [str(model.days[position]) for position in shown], ha="left")
    axes["C"].set_yticks(range(len(previous.names)), map(literal, previous.names), fontsize=8)
    figure.legend(title="Offered price", loc="outside right upper", frameon=False)
    return figure
