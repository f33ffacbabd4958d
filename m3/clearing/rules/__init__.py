"""The pricing rules. A new one is a module with a `settle` function, and a line in `RULES`."""

from collections.abc import Callable
from dataclasses import dataclass

from m3.clearing.formulation.assembly import Formulation
from m3.clearing.refusals import Refusals
from m3.clearing.rules import marginal, pay_as_bid, pool, split, uniform, vcg
from m3.clearing.settings import Settings
from m3.clearing.settlement import Settlement


@dataclass(frozen=True)
class Rule:
    """`refuse` names what the rule gives no meaning to."""

    settle: Callable[[Formulation, Settings], Settlement]
    refuse: Callable[[Formulation, Refusals], None] | None = None
    takes_income_conditions: bool = False


RULES = {
    "marginal": Rule(marginal.settle),
    "uniform": Rule(uniform.settle, takes_income_conditions=True),
    "split": Rule(split.settle),
    "pay-as-bid": Rule(pay_as_bid.settle),
    "vcg": Rule(vcg.settle, vcg.refuse),
    "pool": Rule(pool.settle, pool.refuse),
}
