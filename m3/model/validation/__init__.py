"""Validation by meaning: what a schema cannot say about a market."""

import warnings
from collections.abc import Callable, Sequence

from m3.errors import InputError, M3Warning, Problem
from m3.model.market import Market
from m3.model.validation.dictionary import check_dictionary
from m3.model.validation.findings import Finding, Findings, Report
from m3.model.validation.groups import check_groups
from m3.model.validation.identifiers import check_identifiers, is_name
from m3.model.validation.offers import check_offers
from m3.model.validation.structure import check_structure

__all__ = ["Finding", "Report", "check", "is_name", "validate"]

_CHECKS = (check_identifiers, check_dictionary, check_structure, check_offers, check_groups)
_VALID = "_valid"


def check(market: Market) -> Report:
    """Every error and warning, without raising or warning."""
    found = Findings(market)
    for each in _CHECKS:
        each(market, found)
    return found.report()


def validate(market: Market, locate: Callable[[Sequence[Finding]], Sequence[Problem]] | None = None) -> None:
    """Raise an `InputError` with every fault, or else give the warnings. A market that passed is not checked again.

    A reader passes `locate`, which gives findings their file and line.
    """
    if _VALID in vars(market):
        return
    report = check(market)
    if report.errors:
        raise InputError(locate(report.errors) if locate else report.problems)
    for doubt in locate(report.doubts) if locate and report.doubts else report.warnings:
        warnings.warn(str(doubt), M3Warning, stacklevel=3)
    vars(market)[_VALID] = True  # as a cached_property would: a copy or a pickle does not inherit it
