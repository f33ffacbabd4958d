"""The greatest-welfare model of a market as an LP or an MPS file, for any solver to read."""

import os
import re
import shutil
import tempfile
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pulp

from m3.clearing.formulation.assembly import Formulation
from m3.clearing.formulation.builder import Name
from m3.clearing.solving.milp import state
from m3.clearing.solving.program import Program
from m3.errors import InputError, M3Warning, Problem
from m3.formats.importers.base import some
from m3.formats.output import replacing
from m3.model import Market, MaximumCost, MinimumIncome
from m3.model.validation import validate

_COMMENT_MARKS = {".lp": "\\", ".mps": "*"}
_LONGEST_NAME = 88  # some readers stop at 100, and a name may still get a number and `_min`


def write_model(
    market: Market, path: str | os.PathLike[str], *, network: str | None = None, minimise: bool = False
) -> None:
    """The suffix picks the format. `minimise` states minus the welfare, for solvers that cannot read a sense."""
    suffix = Path(path).suffix.lower()
    if suffix not in _COMMENT_MARKS:
        raise InputError(Problem("is not named like a model. End it in .lp or .mps.", file=os.fspath(path)))
    validate(market)
    formulation = Formulation(market, network, merge=False, rescale=False)
    columns, rows = formulation.names()
    # Solvers disagree on the sign of a constant in the objective, so a column that is fixed at 1 carries it.
    constant = Program.linear(np.ones(1), np.ones(1)).replace(gain=np.array([formulation.program.offset]))
    problem, _ = state(formulation.program.beside(constant), [*_legal(columns), "constant"], _legal(rows))
    if not minimise:
        problem.sense = pulp.LpMaximize
        problem.setObjective(-problem.objective)
    remarks = [
        f"The greatest-welfare model of {_plain(market.id or 'a market')}, in the market's own units. Written by m3.",
        "The least objective is minus the welfare." if minimise else "Maximise: the objective is the welfare.",
        *_left_out(market),
    ]
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"model{suffix}")
        problem.writeLP(str(draft)) if suffix == ".lp" else problem.writeMPS(str(draft), with_objsense=not minimise)
        with draft.open("rb") as body, replacing(path) as file:
            file.writelines(f"{_COMMENT_MARKS[suffix]} {remark}\n".encode() for remark in remarks)
            shutil.copyfileobj(body, file)


def _left_out(market: Market) -> list[str]:
    """Warns of the conditions that depend on prices, and gives a remark on each for the file."""
    kinds = {MinimumIncome: "minimumIncome", MaximumCost: "maximumCost"}
    found = {(g.id, kinds[type(each)]): None for g in market.groups for each in g.conditions if type(each) in kinds}
    if found:
        listed = some(f"{kind} of {name}" for name, kind in found)
        message = (
            f"the model has no prices, so it leaves out {listed}. "
            "Its optimum is an upper limit on the welfare under the rule uniform."
        )
        warnings.warn(message, M3Warning, stacklevel=3)
    return [f"Left out, since it depends on prices: {kind} of {_plain(name)}." for name, kind in found]


def _plain(identifier: str) -> str:
    """In the characters that every reader takes: `ex:Łódź-1` becomes `ex._odz_1`."""
    if not identifier.isascii():
        identifier = "".join(c for c in unicodedata.normalize("NFKD", identifier) if not unicodedata.combining(c))
    return re.sub(r"[^\w.]", "_", identifier.replace(":", "."), flags=re.ASCII)[:_LONGEST_NAME]


def _legal(names: Iterable[Name]) -> list[str]:
    """`balance(ex.el_w)`. Names that would be equal are numbered from the second on, behind the bracket."""
    seen: Counter[str] = Counter()
    legal = []
    for role, *subjects in names:
        name = f"{role}({','.join(_plain(each) for each in subjects if each)}"[:_LONGEST_NAME] + ")"
        seen[name] += 1
        legal.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return legal
