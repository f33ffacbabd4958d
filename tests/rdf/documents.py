"""Shorthand for Turtle documents that fit on the screen."""

import pytest

from m3.errors import InputError
from m3.formats.rdf.market_reader import market_of, open_book
from m3.formats.rdf.syntax import parse_document
from m3.formats.rdf.terms import PREFIXES

HEAD = "".join(f"@prefix {prefix}: <{stem}> .\n" for prefix, stem in {**PREFIXES, "ex": "urn:example:x#"}.items())


def venue(periods=2, session="emo:Session", area="", players=("ann", "bob")):
    hours = [f"ex:H{n}" for n in range(1, periods + 1)]
    return "\n".join(
        [
            f"ex:session a {session} ; emo:hasPeriod {', '.join(hours)} .",
            *(f"{name} emo:number {n} ." for n, name in enumerate(hours, 1)),
            f"ex:north a emo:Area ; {area} .",
            *(f'ex:{name} a emo:Player ; emo:name "{name.title()}" ; emo:fromArea ex:north .' for name in players),
        ]
    )


def amount(value, unit):
    return f'[ emo:value {value} ; emo:unit "{unit}" ]'


def bid(name, player, side, periods, *pairs, kind="emo:Bid", power="MW", price="EUR"):
    """Each pair is (power, price). `periods` is a number, or a list of them."""
    placed = "".join(f" emo:placedInPeriod ex:H{n} ;" for n in ([periods] if isinstance(periods, int) else periods))
    offers = ", ".join(
        f"[ emo:number {n} ; emo:hasPower {amount(volume, power)} ; emo:hasPrice {amount(worth, price)} ]"
        for n, (volume, worth) in enumerate(pairs, 1)
    )
    head = f'ex:{name} a {kind} ; emo:placedByPlayer ex:{player} ; emo:transactionType "{side}"'
    return f"{head} ;{placed} emo:hasOffer {offers} ."


def turtle(*parts):
    return HEAD + "\n".join(parts) + "\n"


def read(*parts, **options):
    return market_of(open_book([parse_document(turtle(*parts).encode(), "market.ttl")], **options))


def refusal(*parts, **options):
    with pytest.raises(InputError) as caught:
        read(*parts, **options)
    return str(caught.value)
