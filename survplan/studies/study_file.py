"""A study's file, or the same content from Python, as a list of named cases. Its shape is checked here."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from survplan.model.errors import MOST_PROBLEMS_SHOWN, InputError, did_you_mean, shown
from survplan.model.network import RULES, is_name
from survplan.model.results.study import BASE
from survplan.studies.changes import CHANGES
from survplan.studies.options import KEYS
from survplan.studies.values import values_of

MOST_CASES = 2000
_TOP = ("network", "name", "description", "plan", "what_if")
_OWN = ("name", "description", "after", "replan", "grid")


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    """``keys`` are its changes and its flags, as they were written."""

    name: str
    keys: Mapping[str, Any]
    after: str | None = None
    replan: bool = True
    description: str | None = None

    @property
    def parent(self) -> str:
        return self.after or BASE

    @property
    def builds(self) -> bool:
        """Whether it has its parent's capacity."""
        return self.after is not None or not self.replan


@dataclass(frozen=True, kw_only=True)
class StudyFile:
    """A case comes after the one that it builds on in ``ordered``, and where it was written in ``what_ifs``."""

    origin: str
    folder: Path | None
    name: str | None
    network: Any
    plan: Mapping[str, Any]
    what_ifs: tuple[WhatIf, ...]
    ordered: tuple[WhatIf, ...]


def by_parent(what_ifs: Iterable[WhatIf]) -> dict[str, list[WhatIf]]:
    children: dict[str, list[WhatIf]] = {}
    for what_if in what_ifs:
        children.setdefault(what_if.parent, []).append(what_if)
    return children


def study_of(content: Mapping[str, Any], path: Path | None) -> StudyFile:
    """All problems are raised at once."""
    origin, flags = str(path or "this study"), tuple(KEYS)
    problems = list(_unknown(content, _TOP, "", misplaced=flags))
    plan, entries = content.get("plan", {}), content.get("what_if", [])
    if content.get("network") is None:
        problems.append('network: it is missing; name the base network, as in network = "backbone.json".')
    problems += _text_problems(content)
    if isinstance(plan, Mapping):
        problems += _unknown(plan, flags, "[plan]: ")
    else:
        problems.append(f"plan: found {shown(plan)}; give one table, headed [plan].")
    if not isinstance(entries, list | tuple) or not all(isinstance(entry, Mapping) for entry in entries):
        problems.append("what_if: give a list of tables, each headed [[what_if]] with two brackets.")
        entries = []
    what_ifs: list[WhatIf] = []
    for number, entry in enumerate(entries, 1):
        place = f"what_if {shown(entry['name']) if is_name(entry.get('name')) else f'number {number}'}: "
        try:
            what_ifs += _cases(entry, (*CHANGES, *flags), MOST_CASES - len(what_ifs))
        except InputError as error:
            problems += [place + problem for problem in error.problems]
        if len(problems) > MOST_PROBLEMS_SHOWN:
            break
    ordered = [] if problems else _ordered(what_ifs, problems)
    if problems:
        raise InputError.listing(f"Cannot run {origin}", problems)
    return StudyFile(
        origin=origin,
        folder=path and path.parent,
        name=content.get("name") or (path.stem if path else None),
        network=content["network"],
        plan=plan,
        what_ifs=tuple(what_ifs),
        ordered=tuple(ordered),
    )


def _cases(entry: Mapping[str, Any], known: tuple[str, ...], room: int) -> list[WhatIf]:
    """One case, or one for each combination of its grid."""
    grid = entry.get("grid", {})
    problems = [*_unknown(entry, (*_OWN, *known), ""), *_text_problems(entry)]
    if entry.get("name") is None:
        problems.append("it has no name; give each one.")
    if not isinstance(entry.get("replan", True), bool):
        problems.append(f"replan is {shown(entry['replan'])}; give true or false.")
    if isinstance(grid, Mapping):
        problems += _unknown(grid, (*known, "replan"), "grid: ")
        problems += [f"{key} is in the grid and beside it; keep one." for key in grid if key in entry]
    else:
        problems.append(f"grid is {shown(grid)}; give a table of lists, such as {{scale_demand = [1.2, 1.5]}}.")
    if problems:
        raise InputError("", problems)
    axes = {key: _grid_values(key, given) for key, given in grid.items()}
    if (count := math.prod(map(len, axes.values()))) > room:
        what = f"its grid has {count:,} cases" if axes else "it is one case too many"
        raise InputError(f"{what}, and the limit for a study is {MOST_CASES:,}.")
    cases = []
    for values in product(*axes.values()):
        own = {**entry, **dict(zip(axes, values, strict=True))}
        words = [f"{key}={_word(value)}" for key, value in zip(axes, values, strict=True)]
        cases.append(
            WhatIf(
                name=" ".join([entry["name"], *words]),
                keys={key: value for key, value in own.items() if key not in _OWN},
                after=own.get("after"),
                replan=own.get("replan", True),
                description=own.get("description"),
            )
        )
    return cases


def _grid_values(key: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        return [int(x) if x.is_integer() else x for x in values_of(given, f"grid, {key}")]
    if hasattr(given, "tolist") or isinstance(given, range):
        given = given[: MOST_CASES + 1]
        given = given.tolist() if hasattr(given, "tolist") else list(given)
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f'grid, {key}: found {shown(given)}; give a list of values, or a range such as "1:2:0.25".')
    if key == "replan" and not all(isinstance(value, bool) for value in given):
        raise InputError("grid, replan: give true, false or both.")
    return list(given)


def _word(value: Any) -> str:
    if isinstance(value, Mapping):
        return _word(value["id"]) if "id" in value else ",".join(f"{k}:{_word(v)}" for k, v in value.items())
    if isinstance(value, list | tuple):
        return "+".join(map(_word, value)) or "none"
    return value if is_name(value) else shown(value)


def _ordered(what_ifs: list[WhatIf], problems: list[str]) -> list[WhatIf]:
    """Each case after the one that it builds on. Whatever prevents that is added to ``problems``."""
    names = {BASE}
    for what_if in what_ifs:
        if what_if.name in names:
            taken = "the base case" if what_if.name == BASE else "another case"
            problems.append(f"what_if {shown(what_if.name)}: that is the name of {taken}; give it one of its own.")
        names.add(what_if.name)
    for what_if in [what_if for what_if in what_ifs if what_if.parent not in names][:MOST_PROBLEMS_SHOWN]:
        hint = did_you_mean(what_if.parent, sorted(names - {what_if.name}))
        problems.append(f"what_if {shown(what_if.name)}: after: there is no case {shown(what_if.parent)}.{hint}")
    if problems:
        return []
    children = by_parent(what_ifs)
    ordered = children.pop(BASE, [])
    for what_if in ordered:  # It grows on the way.
        ordered += children.pop(what_if.name, [])
    circular = (what_if for left in children.values() for what_if in left)
    problems += [f"what_if {shown(case.name)}: after leads round in a circle, never to the base." for case in circular]
    return ordered


def _unknown(
    entry: Mapping[str, Any], known: tuple[str, ...], place: str, misplaced: tuple[str, ...] = ()
) -> Iterator[str]:
    for key in [key for key in entry if key not in known][: MOST_PROBLEMS_SHOWN + 1]:
        hint = " It goes under [plan]." if key in misplaced else did_you_mean(str(key)[:80], known)
        yield f"{place}there is no key {shown(key)}.{hint}"


def _text_problems(entry: Mapping[str, Any]) -> Iterator[str]:
    for key in ("name", "after"):
        if entry.get(key) is not None and not is_name(entry[key]):
            yield f"{key} is {shown(entry[key])}; give {RULES['name'].wanted}."
    if not isinstance(entry.get("description", ""), str):
        yield f"description is {shown(entry['description'])}; give text."
