"""What a plan must reach: floors on the measures, on S or on P, for all demands or for some, and on the risk."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Annotated, Any, Literal

from survplan.model.errors import InputError, did_you_mean
from survplan.model.flags import Flag, flag, share_of
from survplan.model.validation import check_fields, number
from survplan.model.values import one_or_several

MEASURES = ("s_min", "d_min", "b_avg", "a_avg")
DEMAND_MEASURES = {"A": "a_avg", "B": "s_min"}
"""A demand's own measure, and the network measure that equals it when taken over that demand alone."""

Layer = Literal["S", "P"]
_TAIL = re.compile(r"tail([0-9.]*(?:e-[0-9]+)?)%?")
_SHARE = number(0, 1, "a share from 0 to 1, such as 0.9 or 90%")
_Least = Annotated[float, _SHARE] | None
_flag = partial(Flag, metavar="SHARE", panel="Targets")


@dataclass(frozen=True, slots=True, kw_only=True)
class Target:
    """A least ``value`` of a measure. ``scope`` is a class, or a demand for the measures A and B, or None for all."""

    measure: str
    value: float
    on: Layer = "S"
    scope: str | None = None

    def __post_init__(self) -> None:
        if problems := _SHARE.problems(f"--target {self.name}", self.value):
            raise InputError(problems[0])
        object.__setattr__(self, "value", float(self.value))
        if self.measure not in (*MEASURES, *DEMAND_MEASURES):
            raise InputError(
                f'--target {self.name}: there is no measure "{self.measure}"; choose from {", ".join(MEASURES)}, '
                "A or B of one demand, mean for E[S], or tail5 for its mean over the worst 5%."
                + did_you_mean(self.measure.lower(), (*MEASURES, "mean"))
            )
        if self.measure in DEMAND_MEASURES and self.scope is None:
            raise InputError(f"--target {self.name}: that is a measure of one demand; write DEMAND.{self.name}.")

    @property
    def name(self) -> str:
        """As ``--target`` spells it: ``d_min``, ``P.s_min``, ``gold.P.s_min`` or ``d7.B``."""
        scope_ends_like_a_layer = (self.scope or "").rpartition(".")[2] in ("S", "P")
        layer = self.on if self.on == "P" or scope_ends_like_a_layer else None
        return ".".join(filter(None, [self.scope, layer, self.measure]))

    @classmethod
    def named(cls, name: str, value: float) -> "Target":
        """The target with that ``name``. A scope may itself have dots."""
        *before, measure = name.strip().split(".")
        on = before.pop() if before and before[-1] in ("S", "P") else "S"
        if (plain := measure.lower().replace("-", "_")) in MEASURES:
            measure = plain
        elif measure.upper() in DEMAND_MEASURES:
            measure = measure.upper()
        return cls(measure=measure, value=value, on="P" if on == "P" else "S", scope=".".join(before) or None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Targets:
    """Least values of the four network measures on S, and the ``scoped`` targets. ``None`` asks for nothing.

    ``mean`` is the least E[S] of the Liew-Lu function. ``tail`` is its least mean over the worst ``tail_percent``
    of the probability.
    """

    s_min: Annotated[_Least, _flag("Least share of every demand served in every failure: 0.9 or 90%.")] = None
    d_min: Annotated[_Least, _flag("Least share of all traffic served in every failure.")] = None
    b_avg: Annotated[_Least, _flag("Least mean, by volume, of each demand's share in its worst failure.")] = None
    a_avg: Annotated[_Least, _flag("Least mean, by weight, of the share of traffic served per failure.")] = None
    scoped: tuple[Target, ...] = ()
    mean: _Least = None
    tail: _Least = None
    tail_percent: float | None = None

    def __post_init__(self) -> None:
        if self.tail is not None and not (isinstance(self.tail_percent, Real) and 0 < self.tail_percent <= 100):
            raise InputError(
                "--target tail needs a percentage above 0 and up to 100, as in tail5=0.99 for the worst 5%."
            )
        check_fields(self, "Cannot use these targets", lambda n: flag(n) if n in MEASURES else f"--target {n}")

    def __bool__(self) -> bool:
        return bool(self.listed()) or self.on_risk

    @property
    def on_risk(self) -> bool:
        return self.mean is not None or self.tail is not None

    def asked(self) -> dict[str, float]:
        """Those of the four network measures on S that are set, by name."""
        return {name: getattr(self, name) for name in MEASURES if getattr(self, name) is not None}

    def listed(self) -> tuple[Target, ...]:
        """Every target on a measure of the planned failures."""
        return (*(Target(measure=name, value=value) for name, value in self.asked().items()), *self.scoped)

    def risks(self) -> dict[str, tuple[float, float]]:
        """Each target on the Liew-Lu function by name: the worst share of the probability, and its least mean S."""
        found = {} if self.mean is None else {"mean": (1.0, self.mean)}
        if self.tail is not None and self.tail_percent is not None:
            found[f"tail{self.tail_percent:.12g}"] = (self.tail_percent / 100, self.tail)
        return found

    def by_name(self) -> dict[str, float]:
        """Every target, as ``--target`` spells it."""
        return {t.name: t.value for t in self.listed()} | {name: least for name, (_, least) in self.risks().items()}


def targets_of(*given: Any) -> Targets:
    """Join targets that are written as dicts by name, as ``NAME=VALUE``, or as lists of such text."""
    own: dict[str, Any] = {}
    scoped: dict[str, Target] = {}
    seen: dict[str, Any] = {}
    for written, text in (pair for group in given for pair in _pairs(group)):
        name, value = written.strip(), share_of(text)
        if tail := _TAIL.fullmatch(name):
            name, percent = "tail", share_of(tail[1])
            if own.setdefault("tail_percent", percent) != percent:
                raise InputError(f"--target {written}: a plan takes one tail target, and there is one already.")
        if name not in ("mean", *MEASURES) and not tail:
            name = Target.named(name, value).name
        if name in ("mean", "tail", *MEASURES):
            own[name] = value
        else:
            scoped[name] = Target.named(name, value)
        if name in seen and seen[name] != value:
            raise InputError(f"The target {name} is given twice, as {seen[name]!r} and {value!r}; keep one.")
        seen[name] = value
    return Targets(**own, scoped=tuple(scoped.values()))


def _pairs(group: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(group, Mapping):
        yield from ((str(name), value) for name, value in group.items() if value is not None)
        return
    for entry in one_or_several(group):
        name, _, value = entry.rpartition("=") if isinstance(entry, str) else ("", "", "")
        if not name.strip():
            raise InputError(f"--target is {entry!r}; write NAME=VALUE, such as P.s_min=0.5 or gold.s_min=100%.")
        yield name, value


def maximized(name: object) -> Target:
    """The measure that ``--maximize`` names, as a target of 0."""
    try:
        return Target.named(str(name), 0.0)
    except InputError:
        raise InputError(
            f"--maximize is {name!r}; give s-min, d-min, b-avg or a-avg, or one of them on P or for a class, such as "
            "P.s_min or gold.d_min, or DEMAND.A or DEMAND.B." + did_you_mean(str(name)[:80], MEASURES)
        ) from None
