"""The matrices of a MATPOWER case file.

A case is a MATLAB function. We read its plain assignments and run nothing, so a file that computes is refused.
"""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, NoReturn

from m3.errors import UnsupportedError
from m3.formats.importers.base import Faults, quoted
from m3.formats.text import read_text

_CONTINUED = "\v"  # stands for a line end after `...`: it counts as a line, and ends nothing
_STRING = r"'(?:[^'\n]|'')*+'|\"[^\"\n]*+\""
_STRING_OR_COMMENT = re.compile(rf"({_STRING})|[%#].*|(\.\.\..*\n?)")
_FUNCTION = re.compile(r"function\s+(?:(\w+)|\[\s*(\w+)\s*\])\s*=\s*(\w+)(?: *\(\s*\))?")
_ASSIGNMENT = re.compile(
    rf"(\w+)\.([\w.]++)\s*=[ \t\v]*+(?:\[([^\[\]]*+)\]|\{{((?:{_STRING}|[^'\"{{}}])*+)\}}|({_STRING}|[\w.+-]++))"
    r"[ \t\v]*(?=[;,\n]|\Z)"
)
_KINDS = ("matrix", "cells", "scalar")  # the values that `_ASSIGNMENT` tells apart
_BETWEEN = re.compile(r"(?:[\s;,]|\b(?:end|endfunction|return)\b)*+")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf|nan)", re.ASCII | re.IGNORECASE)


class Record(NamedTuple):
    """One row of a matrix. `number` counts from 1, as MATPOWER does."""

    line: int
    number: int
    values: list[float]


class Field(NamedTuple):
    line: int
    kind: str
    text: str


@dataclass
class Case:
    path: Path
    name: str | None = None
    fields: dict[str, Field] = field(default_factory=dict)

    def scalar(self, name: str) -> float:
        line, _, text = self._field(name)
        text = text.strip("'\" ")
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            Faults(self.path).stop(line, f"mpc.{name} is {quoted(text)}, not a number.")
        return float(text)

    def matrix(self, name: str, least_columns: int) -> list[Record]:
        first_line, kind, body = self._field(name)
        faults, line = Faults(self.path), first_line
        if kind != "matrix":
            faults.stop(line, f"mpc.{name} is not a matrix in square brackets.")
        records: list[Record] = []
        for text in body.split("\n"):
            for row in text.split(";"):
                words = row.replace(",", " ").split()
                if odd := [word for word in words if not _NUMBER.fullmatch(word)]:
                    faults.add(line, f"{quoted(odd[0])} in mpc.{name} is not a plain number.")
                elif words:
                    records.append(Record(line, len(records) + 1, [float(word) for word in words]))
                line += row.count(_CONTINUED)
            line += 1
        width = max(len(records[0].values) if records else 0, least_columns)
        for record in records:
            if len(record.values) != width:
                faults.add(record.line, f"this row of mpc.{name} has {len(record.values)} columns, not {width}.")
        faults.check()
        return records

    def _field(self, name: str) -> Field:
        if name not in self.fields:
            Faults(self.path).stop(None, f"has no mpc.{name}. It is cut short, or is no MATPOWER case with costs.")
        return self.fields[name]


def read_case(path: Path) -> Case:
    code = _STRING_OR_COMMENT.sub(_without_comment, _without_block_comments(read_text(path)))
    case, variable = Case(path), "mpc"
    position, counted, line = 0, 0, 1
    while (position := _skip(code, position)) < len(code):
        line += code.count("\n", counted, position) + code.count(_CONTINUED, counted, position)
        counted = position
        if not case.fields and (match := _FUNCTION.match(code, position)):
            variable, case.name = match[1] or match[2], match[3]
        elif (match := _ASSIGNMENT.match(code, position)) and match[1] == variable:
            kind, text = next(each for each in zip(_KINDS, match.groups()[2:], strict=True) if each[1] is not None)
            case.fields[match[2]] = Field(line, kind, text)
        else:
            _refuse(path, line, code[position:])
        position = match.end()
    return case


def _skip(code: str, position: int) -> int:
    between = _BETWEEN.match(code, position)
    return between.end() if between else position


def _without_comment(match: re.Match[str]) -> str:
    return match[1] or (_CONTINUED if match[2] else "")


def _without_block_comments(text: str) -> str:
    kept, depth = [], 0
    for line in text.replace(_CONTINUED, " ").split("\n"):
        depth += line.strip() in ("%{", "#{")
        kept.append("" if depth else line)
        depth -= bool(depth) and line.strip() in ("%}", "#}")
    return "\n".join(kept)


def _refuse(path: Path, line: int, rest: str) -> NoReturn:
    statement = quoted(rest.partition("\n")[0].strip())
    if re.match(r"[\w.]+\s*=\s*(?:\[[^\[\]]*+(?:\[|\Z)|\{[^}]*+\Z)", rest):
        Faults(path).stop(line, f"the bracket of {statement} is never closed. Is the file cut short?")
    if re.match(r"function\s*\[", rest):
        message = "this case is in version 1 of the format. Save it again with MATPOWER's savecase."
    else:
        message = f"{statement} is no plain assignment of data. If the case computes, save it again with savecase."
    Faults(path, UnsupportedError).stop(line, message)
