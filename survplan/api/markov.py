"""The Markov models on their own."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from importlib import import_module
from itertools import product
from typing import TYPE_CHECKING, Any

from survplan.model.errors import InputError
from survplan.model.markov.checks import unknown_names
from survplan.model.markov.parameters import (
    FOUR_NODE_PARAMETERS,
    RecoveryParameters,
    RoutersParameters,
    SwitchParameters,
)
from survplan.model.markov.queues import QueueNetwork
from survplan.model.markov.result import MarkovResult, MarkovSweep
from survplan.model.validation import refuse
from survplan.model.values import is_several
from survplan.runtime.progress import status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODELS: dict[str, type] = {"switch": SwitchParameters, "routers": RoutersParameters, "recovery": RecoveryParameters}
"""Each is solved by ``markov.NAME.solve_NAME``."""
MOST_POINTS = 10_000
_HEADLINES = {
    "switch": ("blocking", "composite_blocking", "tR", "ELF"),
    "routers": ("ELF", "EDF"),
    "recovery": ("loss.m0", "loss.mu", "loss.tR", "delay.m0"),
}


def markov_model(model: str, /, **parameters: Any) -> MarkovResult:
    """Solve ``switch`` (Liu and Trivedi), ``routers`` (Chen, Garg and Trivedi) or ``recovery`` (Heegaard and Trivedi).

    Parameters default to the papers'. ``recovery`` also takes ``queues``, a ``QueueNetwork`` or the path of one.

    >>> round(markov_model("switch", trunks=25)["blocking"], 6)
    0.013376
    """
    return _solve(model, _parameters(model, parameters))


def markov_sweep(model: str, vary: Mapping[str, Iterable[Any]], /, **parameters: Any) -> MarkovSweep:
    """Solve a model for every combination of the values in ``vary``. All are checked before the first is solved.

    >>> markov_sweep("routers", {"routers": [1, 2]}).table["unavailability"].round(4).tolist()
    [0.1667, 0.0278]
    """
    heading = f"Cannot vary {model}"
    if not isinstance(vary, Mapping) or not vary or not all(map(is_several, vary.values())):
        refuse(heading, ['give parameters with lists of values, such as {"buffer": [10, 50]}.'])
    axes = {name: list(values) for name, values in vary.items()}
    count = math.prod(map(len, axes.values()))
    problems = [f"{name} is both set and varied." for name in axes if name in parameters]
    if not 0 < count <= MOST_POINTS:
        problems.append(f"that is {count:,} points; give 1 to {MOST_POINTS:,}.")
    refuse(heading, problems)
    values = tuple(product(*axes.values()))
    cases = [_parameters(model, {**parameters, **dict(zip(axes, point, strict=True))}) for point in values]
    points = []
    for number, case in enumerate(cases, 1):
        status(f"Point {number} of {count}")
        points.append(_solve(model, case))
    return MarkovSweep(varied=tuple(axes), values=values, points=tuple(points))


def markov_chain(
    rates: Any, reward: Any, start: Any, *, at: float = 0.0, m0: float | None = None, times: Any = None
) -> MarkovResult:
    """m0, ma, mu, mr and tR of a reward on your own continuous-time chain.

    ``rates`` is ``{(from, to): rate}`` or a square matrix, whose diagonal is ignored. ``reward`` gives a number per
    state, 0 where a mapping has none. ``start`` is the state just after the failure, or a probability per state.
    ``m0`` defaults to the long-run value. mr is read at ``at``, and the curve at ``times``.

    >>> result = markov_chain({("down", "up"): 0.5}, reward={"up": 1}, start="down")
    >>> result["ma"], result["m0"], round(result["tR"], 2)
    (0.0, 1.0, 9.21)
    """
    from survplan.markov.own_chain import solve_chain

    return solve_chain(rates, reward, start, at, m0, times)


def markov_figure(result: MarkovResult | MarkovSweep, measures: Sequence[str] = ()) -> "Figure":
    """A matplotlib figure of a result's curves, or of a sweep's ``measures``, such as ``ELF`` or ``loss.tR``."""
    from survplan.reporting.figures.markov_models import curves_figure, sweep_figure

    if isinstance(result, MarkovSweep):
        return sweep_figure(result, chosen_measures(result, measures))
    if not result.series:
        raise InputError(f"The model {result.model} has no curves over time; vary a parameter to draw its measures.")
    return curves_figure(result)


def chosen_measures(sweep: MarkovSweep, measures: Sequence[str]) -> list[str]:
    """The named measures, if the sweep has them; with none named, its model's main ones."""
    names = [measures] if isinstance(measures, str) else list(measures or _HEADLINES[sweep.points[0].model])
    known = dict.fromkeys(name for point in sweep.points for name in point.numbers())
    refuse("Cannot show these measures", unknown_names(names, known, "measure"))
    return names


def _solve(model: str, parameters: Any) -> MarkovResult:
    result: MarkovResult = getattr(import_module(f"survplan.markov.{model}"), f"solve_{model}")(parameters)
    return result


def _parameters(model: str, given: Mapping[str, Any]) -> Any:
    """``buffers.4`` stands for the fourth entry of ``buffers``."""
    refuse("Cannot solve this model", unknown_names([model], MODELS, "model"))
    kind, heading = MODELS[model], f"Cannot use these parameters of {model}"
    bases = {name: str(name).partition(".")[0] for name in given}
    refuse(heading, unknown_names(bases.values(), [field.name for field in fields(kind)], "parameter"))
    whole = {name: list(v) if isinstance(v, Iterator) else v for name, v in given.items() if name == bases[name]}
    if whole.get("queues") is not None:
        clashes = [name for name in bases.values() if name in FOUR_NODE_PARAMETERS]
        refuse(heading, [f"{name} belongs to the four-node example, which queues replaces." for name in clashes])
        if not isinstance(whole["queues"], QueueNetwork):
            from survplan.formats.markov_file import read_queues

            whole["queues"] = read_queues(whole["queues"])
    entries = {name: base for name, base in bases.items() if name != base}
    unchanged = kind(**whole)
    for name, base in entries.items():
        values = whole[base] if isinstance(whole.get(base), list) else getattr(unchanged, base)
        whole[base] = _with_entry(values, name, given[name])
    return kind(**whole) if entries else unchanged


def _with_entry(values: Any, name: str, value: Any) -> list[Any]:
    base, _, place = name.partition(".")
    count = len(values) if isinstance(values, tuple | list) else 0
    if place not in [str(i + 1) for i in range(count)]:
        raise InputError(f"There is no {name}: {base} " + (f"has entries 1 to {count}." if count else "is not a list."))
    return [value if str(i + 1) == place else old for i, old in enumerate(values)]
