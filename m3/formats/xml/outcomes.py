"""The parts of a `Result`, from elements that the schema has accepted."""

from collections.abc import Callable
from math import inf, isfinite, isnan
from typing import Any

from m3.errors import Problem
from m3.formats.xml.names import Names
from m3.formats.xml.tags import M3, Element
from m3.formats.xml.values import delivery, flag, number, text_of
from m3.model import CommodityResult, EntityResult, Flow, GroupResult, OfferResult
from m3.model.result import OFFER_STATUSES


def _optional(element: Element, attribute: str) -> float | None:
    value = number(element, attribute)
    if value is not None and not isfinite(value):
        raise ValueError(f"{attribute} must be a finite number")
    return value


def _required(element: Element, attribute: str) -> float:
    value = _optional(element, attribute)
    if value is None:
        raise ValueError(f"{attribute} is required in a result")
    return value


def _limit(element: Element, attribute: str, open_end: float) -> float | None:
    return None if number(element, attribute) == open_end else _optional(element, attribute)


def price(element: Element, names: Names) -> tuple[str, CommodityResult]:
    ranged = "rangeLow" in element.attrib or "rangeHigh" in element.attrib
    return names.of(element, "commodity"), CommodityResult(
        _optional(element, "buyPrice"),
        _optional(element, "sellPrice"),
        _required(element, "supply"),
        _required(element, "demand"),
        names.optional(element, "node"),
        names.optional(element, "period"),
        (_limit(element, "rangeLow", -inf), _limit(element, "rangeHigh", inf)) if ranged else None,
    )


def offer_status(element: Element, names: Names) -> tuple[str, OfferResult]:
    status = element.get("status")
    if status not in OFFER_STATUSES:
        raise ValueError(f"the status in a result is accepted, partial or rejected, not {status}")
    figures = _required(element, "volume"), _required(element, "payment"), _optional(element, "uplift") or 0.0
    return names.of(element, "offer"), OfferResult(status, *figures, element.get("reason"))


def group_status(element: Element, names: Names) -> tuple[str, GroupResult]:
    payment, uplift = _optional(element, "payment") or 0.0, _optional(element, "uplift") or 0.0
    return names.of(element, "group"), GroupResult(flag(element, "on"), payment, uplift)


def entity_payment(element: Element, names: Names) -> tuple[str, EntityResult]:
    return names.of(element, "entity"), EntityResult(_required(element, "payment"))


def flow(element: Element, names: Names) -> Flow:
    arc, kind, period = names.of(element, "arc"), names.of(element, "kind"), names.optional(element, "period")
    return Flow(arc, kind, period, _required(element, "flow"), delivery(element))


def conflict(element: Element, names: Names) -> Problem:
    line = number(element, "line")
    place = element.get("file"), None if line is None else int(line)
    return Problem(text_of(element), names.optional(element, "ref"), *place, element.get("code", Problem.code))


def heading(root: Element, names: Names) -> dict[str, Any]:
    """The fields of a `Result` that are attributes of its root."""
    bound = number(root, "bound")
    if bound is not None and isnan(bound):
        raise ValueError("bound must be a number")
    return {
        "rule": root.get("rule"),
        "status": root.get("status"),
        "welfare": _optional(root, "welfare"),
        "bound": bound,
        "operator_surplus": _optional(root, "operatorSurplus"),
        "market": names.optional(root, "market"),
        "network": names.optional(root, "network"),
        "currency": root.get("currency"),
    }


# Element: the field of a `Result` that it goes into, and how it is read. Those of a mapping are read as pairs.
RESULT_UNITS: dict[str, tuple[str, Callable[[Element, Names], Any]]] = {
    f"{M3}Price": ("result.commodities", price),
    f"{M3}OfferStatus": ("result.offers", offer_status),
    f"{M3}GroupStatus": ("result.groups", group_status),
    f"{M3}EntityPayment": ("result.entities", entity_payment),
    f"{M3}Flow": ("result.flows", flow),
    f"{M3}Conflict": ("result.conflicts", conflict),
}
