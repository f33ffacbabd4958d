"""Check a result against its market without clearing it again. Nothing here comes from the engine."""

import numpy as np

from m3.errors import UnsupportedError, did_you_mean
from m3.model import Market, Result
from m3.model.validation import validate
from m3.verification import allocation, money
from m3.verification.balances import Balances
from m3.verification.claim import Claim, programmed
from m3.verification.groups import add_group_limits, check_groups
from m3.verification.limits import Limits
from m3.verification.report import Findings, Report, Violation
from m3.verification.rules import PROMISES

__all__ = ["Report", "Violation", "verify"]


def verify(market: Market, result: Result) -> Report:
    """Check every figure of the result, and what its rule promises. The report is true if nothing is violated."""
    validate(market)
    if result.rule not in PROMISES:
        known = f"Results can be verified under {', '.join(PROMISES)}.{did_you_mean(result.rule, PROMISES)}"
        raise UnsupportedError(f"the result's rule {result.rule!r} is not known. {known}")
    findings = Findings()
    if result.status == "infeasible":
        _check_infeasible(market, result, findings)
        return findings.report()
    claim = Claim(market, result, findings)
    if findings.violations:
        findings.not_checked.append("everything else, as the result does not fit the market")
        return findings.report()
    limits = Limits(claim)
    balances = Balances(limits, findings)
    add_group_limits(limits)
    limits.settle(balances.unstated)
    allocation.check_volumes(claim, findings)
    check_groups(claim, findings)
    limits.check(findings)
    allocation.check_commodities(claim, findings)
    allocation.check_welfare(claim, findings)
    allocation.check_programmes(claim, findings)
    PROMISES[result.rule](balances, findings)
    money.check_totals(claim, findings)
    findings.not_checked.append("the wording of the reasons")
    return findings.report()


def _check_infeasible(market: Market, result: Result, findings: Findings) -> None:
    findings.begin("infeasibility")
    if result.welfare is not None or len(result.offers) or result.flows:
        findings.fail(None, "the result is called infeasible, but has figures")
    agreed = programmed(market)
    balanced = all(
        each.virtual or each.min_balance <= agreed[each.id] <= each.max_balance for each in market.commodities
    )
    offers, grouped = market.offers, {name for group in market.groups for name in group.offers}
    if balanced and all(offers.ids[at] in grouped for at in np.flatnonzero(offers.mandatory & ~offers.withdrawn)):
        findings.fail(None, "the result is called infeasible, but nothing forces any trade")
    else:
        findings.not_checked.append("that no allocation exists, and that the conflicts named are the cause")
