"""A model in words: its rules, and the habits that section 3 of the paper reads from them."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby, pairwise
from statistics import fmean

from m3.research.bidders.model import Blocks, Model, Rule

_NIGHT_ENDS = 8 * 60


def _figure(value: float) -> str:
    return f"{value:,.3f}".rstrip("0").rstrip(".")


def _energy(rule: Rule) -> float:
    return round(sum(energy for energy, _ in rule.blocks), 6)


def _hours(model: Model, hours: Iterable[int]) -> str:
    """`hours 1-6, 24`."""
    distinct = sorted(set(hours))
    runs = ([hour for _, hour in run] for _, run in groupby(enumerate(distinct), lambda each: each[1] - each[0]))
    listed = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"{'hour' if model.minutes == 60 else 'period'}{'s' * (len(distinct) > 1)} {listed}"


def _blocks(blocks: Blocks) -> str:
    runs = ((block, len(list(run))) for block, run in groupby(blocks))
    return ", ".join(
        f"{f'{count} blocks of ' * (count > 1)}{_figure(energy)} at '{label}'" for (energy, label), count in runs
    )


def rules_in_words(model: Model) -> list[str]:
    """One sentence for all the rules that have the same label and the same blocks."""
    merged: dict[tuple[str, Blocks], list[int]] = defaultdict(list)
    for rule in sorted(model.rules, key=lambda rule: (rule.hour, model.labels.previous.names.index(rule.previous))):
        merged[rule.previous, rule.blocks].append(rule.hour)
    return [
        f"In {_hours(model, hours)}, if the previous day's price was '{previous}', it {model.side}s {_blocks(blocks)}."
        + f" ({len(hours)} rules)" * (len(hours) > 1)
        for (previous, blocks), hours in merged.items()
    ]


def habits(model: Model) -> list[str]:
    return [*_volume(model), *_purposes(model), *_constancy(model)]


def _volume(model: Model) -> list[str]:
    totals = [_energy(rule) for rule in model.rules]
    if min(totals) == max(totals):
        return [f"It offers {_figure(totals[0])} in every hour in which it bids."]
    said = [f"It offers from {_figure(min(totals))} to {_figure(max(totals))}, and {fmean(totals):,.1f} on average."]
    night, day = (
        [_energy(rule) for rule in model.rules if (rule.hour * model.minutes <= _NIGHT_ENDS) == early]
        for early in (True, False)
    )
    if night and day:
        said.append(f"At night, until 8:00, it offers {fmean(night):,.1f} on average; later, {fmean(day):,.1f}.")
    return said


def _purposes(model: Model) -> list[str]:
    """The paper's three sets of blocks, told apart by the market's usual prices."""
    low, high = model.usual
    purposes = ["is nearly always accepted", "waits for a good enough price", "is hardly ever accepted"]
    energy, names = defaultdict[int, float](float), defaultdict[int, set[str]](set)
    for rule in model.rules:
        for amount, label in rule.blocks:
            price = model.labels.offered.middles[label]
            level = (price >= low) + (price > high)
            purpose = level if model.side == "sell" else 2 - level
            energy[purpose] += amount
            names[purpose].add(label)
    return [
        f"{energy[purpose] / sum(energy.values()):.0%} of its energy {purposes[purpose]}: "
        + ", ".join(f"'{label}'" for label in model.labels.offered.names if label in names[purpose])
        + "."
        for purpose in sorted(energy)
    ]


def _constancy(model: Model) -> list[str]:
    counts = [len(rule.blocks) for rule in model.rules]
    number = str(counts[0]) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"
    said = [f"It splits a bid into {number} block{'s' * (max(counts) > 1)}."]
    pairs = [pair for rules in model.by_hour.values() for pair in pairwise(rules)]
    if pairs:
        same_count = fmean(len(new.blocks) == len(old.blocks) for new, old in pairs)
        same_bid = fmean(new.blocks == old.blocks for new, old in pairs)
        change = fmean(abs(_energy(new) - _energy(old)) for new, old in pairs) / fmean(map(_energy, model.rules))
        same_label = fmean(new.previous == old.previous for new, old in pairs)
        said.append(
            f"From day to day at the same hour, the number of blocks stays in {same_count:.0%} of cases and the whole "
            f"bid in {same_bid:.0%}. The energy moves by {change:.1%}."
        )
        said.append(f"From day to day at the same hour, the market price keeps its label in {same_label:.0%} of cases.")
    return said
