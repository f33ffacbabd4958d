"""Kinds, parameter definitions, and the parameters that items give."""

from collections.abc import Mapping
from difflib import get_close_matches
from math import isfinite

from m3.errors import did_you_mean
from m3.model.items import BUILT_IN_PARAMETERS, Item, Parameter, ParameterDefinition
from m3.model.market import Market
from m3.model.names import local_name
from m3.model.validation.data_types import DATA_TYPES, is_double
from m3.model.validation.findings import Findings, Subject
from m3.model.validation.subjects import definitions, entries, items

_SPACE = " \t\r\n"


def _key(name: str) -> str:
    """Built-in parameters are matched by local name, and the others in full."""
    return local_name(name) if local_name(name) in BUILT_IN_PARAMETERS else name


def check_dictionary(market: Market, found: Findings) -> None:
    declared = {_key(each.id): each for _, each in definitions(market)}
    required = _check_kinds(market, declared, found)
    listed = {name for names in required.values() for name in names}
    for subject, each in definitions(market):
        if each.data_type and local_name(each.data_type) not in DATA_TYPES:
            hint = did_you_mean(local_name(each.data_type), DATA_TYPES)
            found.warn(subject, f"has the unknown dataType {each.data_type}, so its values are not checked.{hint}")
        if each.required and _key(each.id) not in listed:
            found.warn(subject, f"is required, but no kind lists {each.id}, so nothing has to give it.")
    for subject, item in items(market):
        for name in required.get((subject.noun, item.kind), ()):
            if not any(_key(each.definition) == name for each in item.parameters):
                found.error(subject, f"lacks the parameter {name}, which its kind {item.kind} requires.")
        if item.parameters:
            _check_parameters(market, subject, item, declared, found)


def _check_kinds(
    market: Market, declared: Mapping[str, ParameterDefinition], found: Findings
) -> dict[tuple[str, str | None], list[str]]:
    """Returns the parameters that each kind requires."""
    known = {*declared, *BUILT_IN_PARAMETERS}
    traded = {*market.index.commodity_kinds, *(each.kind for each in market.commodities if each.kind)}
    required: dict[tuple[str, str | None], list[str]] = {}
    for subject, kind in entries(market, "kinds"):
        for each in kind.parameters:
            name = _key(each if isinstance(each, str) else each.id)
            found.known(subject, "lists unknown parameter", name, known)
            if name in declared and declared[name].required:
                required.setdefault((kind.of, kind.id), []).append(name)
        if kind.of != "commodity" and (kind.category or kind.capacity_for or not kind.transportable):
            found.error(subject, "is no commodity kind, so it cannot have category, transportable or capacityFor.")
        elif kind.capacity_for == kind.id:
            found.error(subject, "is capacity for itself. Name the kind that flows.")
        elif kind.capacity_for and kind.capacity_for not in traded:
            hint = found.suggestion(kind.capacity_for, traded)
            found.warn(subject, f"is capacity for {kind.capacity_for}, but no commodity is of that kind.{hint}")
    return required


def _check_parameters(
    market: Market, subject: Subject, item: Item, declared: Mapping[str, ParameterDefinition], found: Findings
) -> None:
    numbers: dict[tuple[str, str | None], float] = {}
    for parameter in item.parameters:
        name, period = _key(parameter.definition), parameter.period
        if period is not None:
            found.known(subject, f"gives {name} for unknown period", period, market.index.periods)
        if not isinstance(parameter.value, str):
            found.error(subject, f"gives {name} as {parameter.value!r}, but a parameter's value is text.")
        elif name in BUILT_IN_PARAMETERS:
            number = _built_in(subject, parameter, found)
            if number is not None and numbers.setdefault((name, period), number) != number:
                found.error(subject, f"has more than one {name}{f' for period {period}' if period else ''}. Keep one.")
            if number is not None and name in declared:
                _check_type(subject, parameter, declared[name], found)
        elif name in declared:
            _check_type(subject, parameter, declared[name], found)
        elif not found.warned_of(name):
            nearest = get_close_matches(local_name(name)[:50], BUILT_IN_PARAMETERS, n=1, cutoff=0)[0]
            text = f"has the parameter {name}, which is neither built in nor declared, and has no effect."
            found.warn(subject, f"{text} The nearest built-in name is {nearest}.", name)


def _check_type(subject: Subject, parameter: Parameter, definition: ParameterDefinition, found: Findings) -> None:
    test = DATA_TYPES.get(local_name(definition.data_type or ""))
    if test and not test(parameter.value.strip(_SPACE)):
        found.error(subject, f"has {parameter.definition} {parameter.value!r}, which is no {definition.data_type}.")


def _built_in(subject: Subject, parameter: Parameter, found: Findings) -> float | None:
    name, text = local_name(parameter.definition), parameter.value.strip(_SPACE)
    if subject.noun != "arc":
        found.warn(subject, f"has the parameter {name}, which has an effect only on arcs.")
    if not is_double(text):
        found.error(subject, f"has {name} {text!r}, which is no number. Write it like 1234.5, with no unit.")
        return None
    number = float(text)
    if name == "Reactance" and not isfinite(number):
        found.error(subject, f"has {name} {text}, but it must be finite.")
    elif name != "Reactance" and number < 0:
        found.error(subject, f"has {name} {text}, but a capacity cannot be negative.")
    return number
