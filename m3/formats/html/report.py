"""A result as one HTML file that needs no network and runs no script."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from m3.errors import InputError, Problem
from m3.formats.html.overview import Moment, Overview
from m3.formats.html.pages import render
from m3.formats.output import replacing
from m3.formats.pairing import paired
from m3.formats.result_tables import entity_table
from m3.model import Market, Offer, OfferResult, Offers, Result

_MOST_ROWS = 2000
_EVERY_OFFER_UP_TO = 200
_OFFERS_FOR_A_REASON = 25
_MOST_MARKS = 25_000  # nodes and arcs in all drawings together. A pair of curves counts as 40.


@dataclass(frozen=True)
class Reason:
    text: str
    count: int
    largest: Sequence[tuple[Offer, OfferResult]]


def write_report(
    result: Result, path: str | os.PathLike[str], market: Market | None = None, violations: Sequence[str] = ()
) -> None:
    """`violations` are what a verification found. The page then opens with a warning."""
    if market is None:
        message = "is a report, which needs the market too: m3.write(result, path, market=market)."
        raise InputError(Problem(message, file=os.fspath(path)))
    result = paired(result, market)
    figures = {"view": None} if result.status == "infeasible" else _figures(market, result)
    page = render(__package__, "report.html", market=market, result=result, violations=violations, **figures)
    with replacing(path) as file:
        file.write(page)


def _figures(market: Market, result: Result) -> dict[str, Any]:
    view, offers = Overview(market, result), market.offers
    traders = [
        each for each in entity_table(result, market).records() if each["sold"] or each["bought"] or each["payment"]
    ]
    few = len(result.offers) <= _EVERY_OFFER_UP_TO
    return {
        "view": view,
        "first": view.most_telling(),
        "moments": _moments(view),
        "participants": sorted(traders, key=lambda each: -abs(each["surplus"])),
        "uplifts": _uplifts(market, result),
        "every_offer": [(offers[name], outcome) for name, outcome in result.offers.items()] if few else [],
        "reasons": [] if few else _reasons(offers, result),
        "groups": [(group, result.groups[group.id]) for group in market.groups],
        "most_rows": _MOST_ROWS,
    }


def _moments(view: Overview) -> list[Moment]:
    """Of every time, or of every few if they would make the file large."""
    telling, times = view.most_telling(), list(view.labels.times)
    if telling is None:
        return []
    first = view.moment(telling)
    marks = 40 * len(first.areas) + sum(len(each.spots) + len(each.strokes) for each in first.drawings)
    every = math.ceil(max(marks, 40) * len(times) / _MOST_MARKS)
    moments = [first if time == telling else view.moment(time) for time in times[times.index(telling) % every :: every]]
    return moments if any(each.areas or each.drawings for each in moments) else []


def _uplifts(market: Market, result: Result) -> list[tuple[str, str, float]]:
    names = [result.offers.ids[at] for at in np.flatnonzero(result.offers.uplift)]
    paid = [(name, market.offers[name].owner, result.offers[name].uplift) for name in names]
    paid += [(group.id, group.owner, uplift) for group in market.groups if (uplift := result.groups[group.id].uplift)]
    return sorted(paid, key=lambda each: -each[2])


def _reasons(offers: Offers, result: Result) -> list[Reason]:
    outcomes = result.offers
    size = offers.largest[[offers.position[name] for name in outcomes.ids]]
    found = []
    for code in np.unique(outcomes.reason).tolist():
        own = np.flatnonzero(outcomes.reason == code)
        names = [outcomes.ids[at] for at in own[np.argsort(-size[own], kind="stable")[:_OFFERS_FOR_A_REASON]]]
        largest = [(offers[name], outcomes[name]) for name in names]
        accepted = all(outcome.status == "accepted" for _, outcome in largest)
        text = outcomes.reasons[code] or ("accepted in full" if accepted else "no reason given")
        found.append(Reason(text, len(own), largest))
    return sorted(found, key=lambda reason: -reason.count)
