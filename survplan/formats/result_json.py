"""``result.json``, read back and checked. Its layout follows from the classes that wrote it. Unknown keys pass."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from itertools import islice
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from survplan.formats.result_migration import migrate
from survplan.formats.source import Source
from survplan.model.design import TOLERANCE
from survplan.model.errors import MOST_PROBLEMS_SHOWN, InputError
from survplan.model.markov.plan import Curves, DemandMarkov, DemandService, FailureMarkov, LinkMarkov
from survplan.model.network import shown
from survplan.model.results.comparisons import Comparisons
from survplan.model.results.display import format_of
from survplan.model.results.evaluation import Bounds, Survivability
from survplan.model.results.measures import NetworkMeasures
from survplan.model.results.provenance import Provenance

PLAN, EVALUATION, SWEEP, STUDY, COMPARISON = map(format_of, ("result", "evaluation", "sweep", "study", "comparison"))

Layout = Any
"""A type, or a dict of layouts by key, in which "key?" may be absent or null. The key "*" stands for every key."""
_Share = Annotated[float, "share"]
_Words = tuple[str, ...]


def _layout_of(kind: Any, number: Any = float) -> dict[str, Layout]:
    """``number`` takes the place of float. A field with a default may be absent, as it can be newer than the file."""

    def layout(hint: Any) -> Layout:
        return number if hint is float else _layout_of(hint, number) if is_dataclass(hint) else hint

    hints = get_type_hints(kind)
    optional = {f.name for f in fields(kind) if f.default is not MISSING or f.default_factory is not MISSING}
    return {f.name + "?" * (f.name in optional): layout(hints[f.name]) for f in fields(kind)}


def _undefined_allowed(*kinds: Any) -> dict[str, Layout]:
    """The Markov measures store NaN and infinity as null."""
    return {key: layout for kind in kinds for key, layout in _layout_of(kind, float | None).items()}


def _optional(layout: Mapping[str, Layout]) -> dict[str, Layout]:
    return {f"{key.rstrip('?')}?": part for key, part in layout.items()}


_MEASURES = {on: {field.name: _Share for field in fields(NetworkMeasures)} for on in "SP"}
_FUNCTION = _layout_of(Survivability) | {"function": tuple[tuple[_Share, _Share], ...]}
_FUNCTION |= dict.fromkeys(("mean", "unvisited", "worst", "p_zero", "p_full"), _Share)
_MARKOV = {
    "network": {"*": float | Mapping[str, float | None] | Bounds | None},
    "classes?": {"*": {"*": float | Bounds | None}},
    "links": {"*": _undefined_allowed(LinkMarkov) | {"percentiles": {"*": float | None}}},
    "demands": {"*": _optional(_undefined_allowed(DemandMarkov, DemandService))},
    "failures": {"*": _undefined_allowed(FailureMarkov)},
    "curves": {"*": {field.name: tuple[float | None, ...] for field in fields(Curves)}},
    "illustrative": bool,
    "assumptions": _Words,
    "warnings": _Words,
}
_EVALUATED = {
    "measures": _MEASURES,
    "per_demand": {"*": {}},
    "per_failure": {"*": {"S.D": float | None, "P.D": float | None}},
    "exposed?": _Words,
    "measures_at_least?": _Words,
    "survivability?": _FUNCTION,
    "markov?": _MARKOV,
    "comparisons?": Comparisons,
    "provenance?": Provenance,
    "assumptions?": _Words,
}
_SOLVED = {"status": str, "cost": float, "bound": float, "gap": float, "seconds": float, "targets": {"*": float}}
_CASE = _optional(_SOLVED | _EVALUATED) | {"name": str, "scheme": str, "status?": str, "reason?": str}
_ROW_NUMBERS = ("cost", "bound", "gap", "exposed", "s_min", "d_min", "b_avg", "a_avg", "mean", "mean_low", "mean_high")
_ROW = {"name": str, "scheme": str, "status": str, "*": str | float | bool | None}
_ROW |= dict.fromkeys((*_ROW_NUMBERS, "downtime_minutes_per_year", "ELF"), float | None)
_MANY: dict[str, Layout] = {
    "name": str,
    "currency": str | None,
    "unit": str | None,
    "assumptions": _Words,
    "inputs": {"*": str},
}
_MANY |= {"table": [_ROW], "command?": _Words}
_LINKS = {"links": {"*": {"*": float | None}}}
_LAYOUTS: dict[str, Layout] = {
    PLAN: _SOLVED | _EVALUATED,
    EVALUATION: _EVALUATED | {"survivability": _FUNCTION},
    SWEEP: _MANY | {"vary": str, "maximize": str | None, "points": [_CASE], "table": [_ROW | {"at": float}]},
    STUDY: _MANY | _LINKS | {"base": _CASE, "cases": {"*": _CASE}},
    COMPARISON: _MANY | _LINKS | {"plans": [_CASE]},
}
_SUCCESSORS = {f"{kind.partition('/')[0]}/1": kind for kind in _LAYOUTS}


def read_result(source: Source) -> dict[str, Any]:
    """The content of a ``result.json`` of any command, in today's format. ``InputError`` places each fault."""
    content = source.json
    kind = content.get("format") if isinstance(content, dict) else None
    if not isinstance(kind, str) or kind not in _LAYOUTS | _SUCCESSORS:
        found = 'it has no "format"' if kind is None else f"its format is {shown(kind)}"
        raise source.error(f"{found}; this version reads {', '.join(_LAYOUTS)} and earlier.")
    if problems := list(islice(_problems(content, _LAYOUTS[_SUCCESSORS.get(kind, kind)], ""), MOST_PROBLEMS_SHOWN)):
        raise InputError.listing(f"Cannot read {source.path}", problems)
    if kind not in _SUCCESSORS:
        return dict(content)
    try:
        return migrate(content) | {"format": _SUCCESSORS[kind]}
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise source.error(f"its values do not fit together ({error!r}).") from error


def _problems(value: Any, layout: Layout, place: str) -> Iterator[str]:
    layout = layout if isinstance(layout, dict | list) else _resolved(layout)
    if isinstance(layout, dict):
        yield from _object_problems(value, layout, place)
    elif isinstance(layout, list):
        if not isinstance(value, list) or len(layout) not in (1, len(value)):
            yield _expected(place, value, "a list" + f" of {len(layout)}" * (len(layout) > 1))
        else:
            for i, item in enumerate(value):
                yield from _problems(item, layout[i % len(layout)], f"{place}[{i}]")
    elif get_origin(layout) in (Union, UnionType):
        found = [list(_problems(value, option, place)) for option in get_args(layout)]
        yield from min(found, key=bool)
    elif wanted := _lacks(value, layout):
        yield _expected(place, value, wanted)


@cache
def _resolved(hint: Any) -> Layout:
    """A class or a container's type as a dict or a list of layouts. A list of one holds for every entry."""
    origin, parts = get_origin(hint), get_args(hint)
    if is_dataclass(hint):
        return _layout_of(hint)
    if origin in (Mapping, dict):
        return {"*": parts[1]}
    return [part for part in parts if part is not Ellipsis] if origin is tuple else hint


def _object_problems(value: Any, layout: Mapping[str, Layout], place: str) -> Iterator[str]:
    if not isinstance(value, dict):
        yield _expected(place, value, "an object")
        return
    for key, part in layout.items():
        for name in value if key == "*" else [key.removesuffix("?")]:
            inner = f"{place}.{name}" if place else name
            if name not in value and name == key:
                yield f"{inner} is missing."
            elif value.get(name) is not None or not key.endswith("?"):
                yield from _problems(value[name], part, inner)


def _lacks(value: Any, kind: Any) -> str | None:
    """What the value should have been, if it is not."""
    whole = type(value) is int  # A count of states can be beyond any float.
    number = (whole and abs(value) < 1e300) or (type(value) is float and math.isfinite(value))
    if get_origin(kind) is Literal:
        return None if value in get_args(kind) else " or ".join(map(shown, get_args(kind)))
    fits, wanted = {
        str: (isinstance(value, str), "text"),
        bool: (isinstance(value, bool), "true or false"),
        int: (whole, "a whole number"),
        float: (number, "a number"),
        _Share: (number and -TOLERANCE <= value <= 1 + TOLERANCE, "a share from 0 to 1"),
        NoneType: (value is None, "null"),
    }.get(kind, (True, ""))
    return None if fits else wanted


def _expected(place: str, value: Any, wanted: str) -> str:
    return f"{place} is {shown(value)}; it should be {wanted}."
