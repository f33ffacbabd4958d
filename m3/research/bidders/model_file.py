"""A model as JSON, and a user's labels as TOML."""

import datetime
import json
import os
from pathlib import Path
from typing import Any

from m3.formats.output import replacing
from m3.model.validation import is_name
from m3.research.bidders.labels import Label, Labels, Vocabulary
from m3.research.bidders.model import Blocks, Model, Rule
from m3.research.sections import LARGEST, Section, read_json, read_toml

FORMAT_VERSION = 1


def write_model(model: Model, path: str | os.PathLike[str]) -> None:
    """One rule a line, so that two models can be compared as text."""
    labels: dict[str, Any] = {"scale": model.labels.offered.scale}
    labels |= {name: dict(each.labels) for name, each in model.labels._asdict().items()}
    head = {
        "formatVersion": FORMAT_VERSION,
        **{name: getattr(model, name) for name in ("unit", "zone", "side", "minutes", "usual")},
        "labels": labels,
    }
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    rules = ",\n".join(f"    {json.dumps(rule._asdict(), default=str)}" for rule in model.rules)
    with replacing(path) as file:
        file.write("\n".join(["{", *lines, '  "rules": [', rules, "  ]", "}", ""]).encode())


def read_model(path: str | os.PathLike[str]) -> Model:
    root = read_json(Path(path))
    root.check_version("formatVersion", FORMAT_VERSION)
    root.expect(("formatVersion", "unit", "zone", "side", "minutes", "usual", "labels", "rules"))
    root.section("labels").expect(("previous", "offered"), ("scale",))
    root.faults.check()
    labels = _vocabulary(root.section("labels"))
    minutes, usual, unit = root.integer("minutes", 60, 1, 1440), root.numbers("usual"), root.text("unit", "unit")
    zone = "" if root.values["zone"] == "" else root.text("zone")
    sells = root.choice("side", ("sell", "buy")) == "sell"
    rules = tuple(_rule(each, labels, 1440 // minutes) for each in root.sections("rules"))
    for key, wrong, message in (
        ("usual", len(usual) != 2, "must be a low and a high price."),
        ("minutes", 1440 % minutes, "must divide a day."),
        ("unit", not is_name(unit), "is no identifier."),
        ("rules", not rules, "is empty."),
    ):
        if wrong:
            root.fail(key, message)
    root.faults.check()
    return Model(unit, zone, "sell" if sells else "buy", labels, rules, (usual[0], usual[1]), minutes)


def _rule(section: Section, labels: Vocabulary, hours: int) -> Rule:
    section.expect(Rule._fields)
    day = (section.dates("day") or (datetime.date.min,))[0]
    previous = section.choice("previous", labels.previous.names)
    return Rule(day, section.integer("hour", 1, 1, hours), previous, _blocks(section, labels.offered))


def _blocks(section: Section, labels: Labels) -> Blocks:
    given, blocks = section.values.get("blocks", []), []
    for block in given if isinstance(given, list) and given else [None]:
        match block:
            case [int() | float() as energy, str() as label] if 0 < energy <= LARGEST and label in labels.names:
                blocks.append((float(energy), label))
            case _:
                section.fail("blocks", "must be a list of [energy above 0, one of the offered labels].")
                break
    return tuple(blocks)


def read_labels(path: Path) -> Vocabulary:
    root = read_toml(path)
    root.check_version("format", FORMAT_VERSION)
    root.expect(("format", "previous", "offered"), ("scale",))
    root.faults.check()
    return _vocabulary(root)


def _vocabulary(section: Section) -> Vocabulary:
    scale = section.number("scale", 1.0, 1e-6, 1e6)
    vocabulary = Vocabulary(*(_labels(section.section(name), scale) for name in Vocabulary._fields))
    section.faults.check()
    return vocabulary


def _labels(section: Section, scale: float) -> Labels:
    """They are put in order by the middle of their maximum, as the paper's are."""
    labels = []
    for name in section:
        corners = section.numbers(name)
        if len(corners) == 4 and list(corners) == sorted(corners):
            labels.append(Label(name, (corners[0], corners[1], corners[2], corners[3])))
        elif corners:
            section.fail(name, "must be the four corners of a trapezoid, in rising order, as in [10, 20, 30, 40].")
    if not section.values:
        section.fail(None, "has no labels.")
    return Labels(tuple(sorted(labels, key=lambda label: sum(label.corners[1:3]))), scale)
