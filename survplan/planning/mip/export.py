"""A Pyomo model as the text of an LP or MPS file, with names that a planner can read."""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ as pyo

from survplan.planning.mip.arrays import PYOMO
from survplan.planning.mip.flows import FlowModel
from survplan.planning.mip.program import Program

COMMENT_MARKS = {".lp": "\\", ".mps": "*"}
NEGATED = "This file minimises the negative of the objective, so change the sign of the value that a solver reports."
_LONGEST = 200
_NO_LIMIT = re.compile(r"^ UI BOUND (\S+) 10E20$", re.MULTILINE)
"""How Pyomo leaves a whole number unbounded in MPS, which draws warnings from solvers."""


class Names:
    """Such as ``modules(L1,40)``: in the characters that every solver reads, and distinct even where ids are not."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self._given: dict[int, str] = {}
        self._uses = Counter[str]()
        self.variables = {self(variable): variable for variable in model.component_data_objects(pyo.Var)}

    def __call__(self, item: Any) -> str:
        if id(item) not in self._given:
            name = _spelled(item)[:_LONGEST]
            self._uses[name] += 1
            self._given[id(item)] = name if self._uses[name] == 1 else f"{name}#{self._uses[name]}"
        return self._given[id(item)]


def _spelled(item: Any) -> str:
    index, block = item.index(), item.parent_block()
    parts = () if index is None else index if isinstance(index, tuple) else (index,)
    name = _plain(item.parent_component().local_name) + (f"({','.join(map(_plain, parts))})" if parts else "")
    return name if block is None or block.parent_block() is None else f"{_spelled(block)}.{name}"


def _plain(part: object) -> str:
    text = unicodedata.normalize("NFKD", f"{part:.12g}" if isinstance(part, float) else str(part))
    return re.sub(r"[^A-Za-z0-9.]", "_", "".join(c for c in text if not unicodedata.combining(c)))


def model_text(program: Program, suffix: str, heading: Iterable[str]) -> str:
    """The file, after comments that give the ``heading`` and the links of each path."""
    names = Names(program.model)
    [objective] = program.model.component_data_objects(pyo.Objective, active=True)
    # MPS has no standard way to state a sense: GLPK refuses the usual section, and CBC ignores it.
    options = {"labeler": names} | ({"skip_objective_sense": True} if suffix == ".mps" else {})
    negate = suffix == ".mps" and not objective.is_minimizing()
    heading = [*[NEGATED] * negate, *heading]
    with PYOMO, TemporaryDirectory() as folder, _negated(objective) if negate else nullcontext():
        path = Path(folder, f"model{suffix}")
        program.model.write(str(path), io_options=options)
        body = _NO_LIMIT.sub(r" PL BOUND \1", path.read_text(encoding="utf-8"))
    legend = (f"{names(item)}: {', '.join(links)}" for flows in program.flows for item, links in _paths(flows))
    lines = (
        line for text in (*heading, *legend) for line in textwrap.wrap(text.encode("unicode_escape").decode(), _LONGEST)
    )
    return "".join(f"{COMMENT_MARKS[suffix]} {line}\n" for line in lines) + body


@contextmanager
def _negated(objective: Any) -> Iterator[None]:
    """A maximisation, for a while, as the minimisation of its negative."""
    expression = objective.expr
    objective.expr, objective.sense = -expression, pyo.minimize
    try:
        yield
    finally:
        objective.expr, objective.sense = expression, pyo.maximize


def _paths(flows: FlowModel) -> Iterator[tuple[Any, tuple[str, ...]]]:
    candidates, reserves = flows.candidates, flows.block.reserve
    yield from ((x, work.links) for work, x in zip(candidates.works, flows.x, strict=True) if not work.amount)
    yield from ((y, move.detours[0].links) for move, y in zip(candidates.moves, flows.y, strict=True))
    yield from ((s, detour.links) for _, detour, _, s in flows.detours())
    yield from ((reserves[v.id], v.links) for v in candidates.reserves if v.id in reserves)
