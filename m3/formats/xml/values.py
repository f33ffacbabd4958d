"""Values from the text of an element that the schema has accepted. What still does not fit is a `ValueError`."""

from datetime import datetime, timedelta
from typing import overload

from m3.formats.xml.tags import SPACE, Element
from m3.model.calendar import instant


@overload
def number(element: Element, attribute: str) -> float | None: ...
@overload
def number(element: Element, attribute: str, default: float) -> float: ...
def number(element: Element, attribute: str, default: float | None = None) -> float | None:
    text = element.get(attribute)
    try:
        return default if text is None else float(text)
    except ValueError:
        raise ValueError(f'{attribute}="{text}" is no number') from None


def flag(element: Element, attribute: str, default: bool = False) -> bool:
    text = element.get(attribute)
    return default if text is None else text.strip(SPACE) in ("true", "1")


def time(element: Element, attribute: str) -> datetime | None:
    text = element.get(attribute)
    if text is None:
        return None
    try:
        end_of_day = "T24:" in text
        value = datetime.fromisoformat(text.strip(SPACE).replace("T24:", "T00:")) + timedelta(days=end_of_day)
        instant(value)
    except (ValueError, OverflowError):
        raise ValueError(f'{attribute}="{text}" is not within the years 1 to 9999') from None
    return value


def delivery(element: Element) -> tuple[datetime, datetime] | None:
    start, end = time(element, "deliveryStartTime"), time(element, "deliveryCompletionTime")
    if (start is None) != (end is None):
        raise ValueError("deliveryStartTime and deliveryCompletionTime go together")
    return (start, end) if start and end else None


def text_of(element: Element) -> str:
    """Comments within the text are left out."""
    text = element.text or ""
    return text + "".join(child.tail or "" for child in element) if len(element) else text
