"""The allocation of greatest welfare, part by part, among those that a rule's judge accepts."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from m3.clearing.formulation.assembly import Formulation
from m3.clearing.settings import Settings
from m3.clearing.solving.parts import split
from m3.clearing.solving.program import Piece, Program
from m3.clearing.solving.search import search
from m3.clearing.solving.tree import Judge
from m3.model.frozen import Flags, Floats

log = logging.getLogger("m3.clearing")


class InfeasibleError(Exception):
    """No allocation of this part of the program is acceptable. `clear` turns it into an infeasible result."""

    def __init__(self, part: Piece) -> None:
        self.part = part


@dataclass(frozen=True, eq=False)
class Allocation:
    """`x` solves the formulation's program. The rule's best welfare is at most `unproven` above its own."""

    formulation: Formulation
    x: Floats
    unproven: float = 0.0

    @cached_property
    def volume(self) -> Floats:
        return self.formulation.volumes(self.x)

    @cached_property
    def on(self) -> Flags:
        """For each of the formulation's groups."""
        return self.x[[group.on for group in self.formulation.groups]] > 0.5

    @cached_property
    def group_costs(self) -> Floats:
        return np.where(self.on, [each.group.cost for each in self.formulation.groups], 0.0)

    @cached_property
    def welfare(self) -> float:
        # Sorted, a sum does not depend on the order of the offers.
        terms = np.concatenate([self.formulation.gains * self.volume, -self.group_costs])
        return float(np.sort(terms).sum(dtype=np.longdouble))


def allocate(
    formulation: Formulation, settings: Settings, judge_of: Callable[[Piece], Judge] | None = None
) -> Allocation:
    """With no judge, every feasible allocation is acceptable."""
    program = formulation.program if judge_of else _with_free_groups_on(formulation)
    parts = parts_of(program, settings)
    x, unproven = np.zeros(program.width), 0.0
    waiting = len(program.binaries)
    for number, part in enumerate(parts, 1):
        choices = len(part.program.binaries)
        log.info("Clearing part %d of %d", number, len(parts))
        judge = judge_of(part) if judge_of and choices else None
        found = search(part.program, settings.with_share(choices / waiting) if choices else settings, judge)
        if found is None:
            raise InfeasibleError(part)
        x[part.columns] = found.x
        unproven += found.bound - found.welfare if choices else 0
        waiting -= choices
    return Allocation(formulation, formulation.without_idle(x), unproven * formulation.money_unit)


def parts_of(program: Program, settings: Settings) -> list[Piece]:
    """All that is linear is one part, since an LP gains nothing from being split."""
    if settings.uses("parts") and len(program.binaries):
        parts = [part for part in split(program, program.binary) if part.program.height or part.program.width]
        if len(parts) > 1:
            return parts
    return [Piece.whole(program)]


def _with_free_groups_on(formulation: Formulation) -> Program:
    """A group that costs nothing and may idle loses no welfare by being on, so that is no choice to search."""
    lower = formulation.program.lower.copy()
    lower[[each.on for each in formulation.groups if each.may_idle and each.group.cost == 0]] = 1
    return formulation.program.replace(lower=lower)
