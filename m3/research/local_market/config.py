"""The configuration: which template applies each class of constraint, and where the store is."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyoxigraph import QuerySolutions, Store

from m3.errors import InputError, Problem
from m3.extras import import_extra
from m3.formats.rdf.syntax import bare
from m3.formats.rdf.terms import short
from m3.formats.text import read_text

SCHEMA = Path(__file__).with_name("config.schema.json")
_BUILT_IN = Path(__file__).with_name("rules.json")
_ELSEWHERE = re.compile(r"(?<![\w?$:-])(SERVICE|GRAPH|FROM)|\\[uU]", re.IGNORECASE)
_NAMES = re.compile(r"[?$]\w+|(?<![\w-])(?!SERVICE|GRAPH|FROM)[\w-]*:[\w:-]*", re.IGNORECASE)
_OPTIONAL_VARIABLE = {"session": "side", "period": "limit"}


@dataclass(frozen=True)
class Rule:
    """`query` selects each `?check` whose constraint is broken."""

    constraint: str
    scope: str
    query: str
    file: str
    built_in: bool


@dataclass(frozen=True)
class Config:
    """`rules` are by class of constraint and scope."""

    rules: Mapping[tuple[str, str], Rule]
    store: Mapping[str, Any] | None = None


def read_config(path: Path | None) -> Config:
    rules = dict(_rules(_BUILT_IN, json.loads(_BUILT_IN.read_text("utf-8"))))
    if path is None:
        return Config(rules)
    try:
        given = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        message = f"is not JSON: {getattr(error, 'msg', error)}."
        raise InputError(Problem(message, file=str(path), line=getattr(error, "lineno", None))) from None
    _check_schema(path, given)
    return Config(rules | dict(_rules(path, given)), given.get("store"))


def _check_schema(path: Path, given: Any) -> None:
    # Slow to load, and the built-in rules do not need it.
    validator = import_extra("jsonschema", "rdf", "A configuration").Draft202012Validator
    problems = []
    for error in validator(json.loads(SCHEMA.read_text("utf-8"))).iter_errors(given):
        # A URL may hold a password, so it is not repeated.
        is_url = error.json_path in ("$.store.query", "$.store.update")
        cause = "must be an http or https URL" if is_url else error.message[:300]
        problems.append(Problem(f"{error.json_path}: {cause}.", file=str(path)))
    if problems:
        raise InputError(problems)


def _rules(path: Path, given: Mapping[str, Any]) -> Iterator[tuple[tuple[str, str], Rule]]:
    seen = set()
    for each in given.get("rules", ()):
        key, template = (short(each["constraint"]), each["scope"]), path.parent / each["template"]
        if key in seen:
            raise InputError(Problem(f"has two {key[1]} rules for {key[0]}. Keep one.", file=str(path)))
        seen.add(key)
        rule = Rule(*key, read_text(template), str(template), path == _BUILT_IN)
        _check_template(rule)
        yield key, rule


def _check_template(rule: Rule) -> None:
    """A template only reads, and only the graphs that the run gives it."""

    def refusal(message: str, line: int | None = None) -> InputError:
        return InputError(Problem(message, file=rule.file, line=line))

    if found := _ELSEWHERE.search(_NAMES.sub(" ", bare(rule.query))):
        raise refusal(f"uses {found[0]}, but a template sees only the run's own graphs, as its default graph.")
    try:
        answer = Store().query(rule.query)
    except SyntaxError as error:
        place = re.match(r"error at (\d+):(\d+)", str(error))
        cause = f"it fails at column {place[2]}" if place else str(error)[:200]
        raise refusal(f"is not a SPARQL SELECT query: {cause}.", int(place[1]) if place else None) from None
    except (RuntimeError, OSError) as error:  # such as a function that only the configured store has
        if "custom function" in str(error):
            return
        raise refusal(f"cannot be run: {error}.") from None
    names = {each.value for each in answer.variables} if isinstance(answer, QuerySolutions) else set()
    optional = _OPTIONAL_VARIABLE[rule.scope]
    if names - {optional} != {"check"}:
        raise refusal(f"must SELECT ?check, and as a {rule.scope} rule may also select ?{optional}, but nothing else.")
