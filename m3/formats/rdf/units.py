"""Powers, energies and prices in one unit.

A market's volumes are energy in a period, and its prices are per unit of that energy. A power counts for the hours of
its period, or for one hour where the period has no times.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

from m3.formats.importers.base import quoted
from m3.formats.rdf.graph import Graph
from m3.formats.rdf.literals import scaled

WATT_HOURS = {"Wh": 1, "kWh": 10**3, "MWh": 10**6, "GWh": 10**9}
USUAL_UNIT = "MWh"
NO_CURRENCY = "XXX"  # as ISO 4217 has it

_SYMBOLS = {"€": "EUR", "£": "GBP", "EURO": "EUR", "EUROS": "EUR"}
_POWER = re.compile(r"([kKMG]?)[Ww][ .·]?([hH]?)")


class Measure(NamedTuple):
    """`unit` is a key of `WATT_HOURS`. A power is so much for each hour."""

    unit: str
    is_power: bool


def measure(text: str) -> Measure | None:
    """A small m is milli, so `mw` is refused rather than guessed at."""
    match = _POWER.fullmatch(text.strip())
    return Measure(f"{match[1].replace('K', 'k')}Wh", not match[2]) if match else None


def is_currency(text: str) -> bool:
    return re.fullmatch("[A-Z]{3}", text) is not None and measure(text) is None


def currency_code(text: str) -> str | None:
    code = _SYMBOLS.get(text.strip().upper(), text.strip().upper())
    return code if is_currency(code) else None


@dataclass
class Units:
    """`unit` is the market's. `settled` says that a price with a bare currency is known to be per that unit."""

    graph: Graph
    unit: str
    settled: bool = False
    currency: str | None = None
    doubtful: str | None = None

    @classmethod
    def of(cls, graph: Graph, unit: str | None = None, currency: str | None = None) -> "Units":
        """Without a `unit`, the one in which all the powers are, or else MWh."""
        given = {measure(graph.get(node, "emo:unit")) for node in graph.members("emo:Power")}
        units = {each.unit for each in given if each}
        chosen = unit or (units.pop() if len(units) == 1 else USUAL_UNIT)
        return cls(graph, chosen, currency=currency and (currency_code(currency) or currency))

    def _measure(self, power: str) -> Measure:
        text = self.graph.get(power, "emo:unit")
        if (found := measure(text)) is None:
            self.graph.fault(power, f"has the emo:unit {quoted(text)}. Use W, kW, MW or GW, or Wh, kWh, MWh or GWh.")
        return found or Measure(self.unit, False)

    def is_power(self, power: str) -> bool:
        return self._measure(power).is_power

    def energy(self, power: str, hours: float = 1) -> float:
        value, (unit, is_power) = self.graph.get(power, "emo:value"), self._measure(power)
        if value < 0:
            self.graph.fault(power, f'has the negative emo:value {value:g}. To sell, say emo:transactionType "sell".')
        return scaled(scaled(value, WATT_HOURS[unit], WATT_HOURS[self.unit]), hours if is_power else 1)

    def price(self, price: str, power: str | None = None, *, per: str | None = None) -> float:
        """Per unit of the market's volume. A bare currency is per `per`, or else per the market's unit."""
        text = self.graph.get(price, "emo:unit")
        money, slash, rest = text.partition("/")
        self._check_currency(price, money)
        given = measure(rest)
        if slash and not given:
            self.graph.fault(price, f"has the emo:unit {quoted(text)}. Write it like EUR, EUR/MWh or EUR/kWh.")
        elif not slash and power and not self.settled and self._measure(power).unit != self.unit:
            self.doubtful = self.doubtful or price
        unit = given.unit if given else per or self.unit
        return scaled(self.graph.get(price, "emo:value"), WATT_HOURS[self.unit], WATT_HOURS[unit])

    def money(self, price: str) -> float:
        self._check_currency(price, self.graph.get(price, "emo:unit"))
        return float(self.graph.get(price, "emo:value"))

    def _check_currency(self, price: str, text: str) -> None:
        code = currency_code(text)
        if code is None:
            self.graph.fault(
                price, f"is in {quoted(text)}, which is no currency. Use a code of three letters, like EUR."
            )
        elif code != NO_CURRENCY:
            self.currency = self.currency or code
            if code != self.currency:
                self.graph.fault(price, f"is in {code}, but the market is in {self.currency}. It has one currency.")

    @property
    def doubt(self) -> str:
        """What to say of the `doubtful` price."""
        return f"has a currency alone as its emo:unit, beside a power that is not in the market's {self.unit}."
