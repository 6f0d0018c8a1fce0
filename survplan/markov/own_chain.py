"""The five measures of a user's own chain and reward."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from survplan.markov.chain import generator
from survplan.markov.measures import BAND, column_of, five_measures, log_times
from survplan.markov.transient import MOST_DENSE_STATES, course
from survplan.model.markov.checks import RATE_OR_ZERO, SECONDS, SHARE
from survplan.model.markov.result import MarkovResult
from survplan.model.validation import number, refuse

MOST_STATES = 5_000
_NUMBER = number(-1e100, 1e100, "a finite number")
_HEADING = "Cannot use this chain"


def solve_chain(rates: Any, reward: Any, start: Any, at: float, m0: float | None, times: Any) -> MarkovResult:
    """See ``api.markov.markov_chain``."""
    jumps = _jumps(rates)
    states = {state: i for i, state in enumerate(dict.fromkeys(state for pair in jumps for state in pair))}
    rewards = _by_state(reward, states, "reward")
    starts = {start: 1.0} if isinstance(start, Hashable) and start in states else _by_state(start, states, "start")
    asked = [] if times is None else np.ravel(times).tolist()
    _check(jumps, states, rewards, starts, [at, *asked], m0)

    source, target = (np.array([states[pair[end]] for pair in jumps]) for end in (0, 1))
    q = generator(len(states), [(source, target, np.array(list(jumps.values()), dtype=float))])
    initial, values = (
        np.array([given.get(state, 0.0) for state in states], dtype=float) for given in (starts, rewards)
    )
    solved = course(q, initial / initial.sum(), values[:, None])
    limit = float(solved(np.array([solved.last]))[0, 0])
    before = limit if m0 is None else float(m0)
    # Only the small solver is accurate enough for a band around a tiny m0.
    floor = 0.0 if before and len(states) <= MOST_DENSE_STATES else 1e-9 * float(np.abs(values).max())
    five = five_measures(column_of(solved), log_times(solved.first, solved.last), before, at, floor=floor)
    shown = log_times(solved.first, solved.last, 200) if times is None else np.array(asked, dtype=float)
    assumptions = [
        f"tR is the last time at which the reward is more than {max(BAND * abs(before), floor):.3g} from m0."
    ]
    return MarkovResult(
        model="chain",
        measures={**five.to_dict(), "limit": limit},
        parameters={"states": len(states), "at": at},
        assumptions=(*assumptions, *["m0 is taken to be the long-run value."] * (m0 is None)),
        series={"seconds": shown.tolist(), "reward": solved(shown)[:, 0].tolist()},
    )


def _jumps(rates: Any) -> dict[tuple[Any, Any], Any]:
    """A state's jump to itself is kept at rate 0, so that a matrix keeps all its states in order."""
    if isinstance(rates, Mapping):
        paired = len(rates) > 0 and all(isinstance(pair, tuple) and len(pair) == 2 for pair in rates)
        refuse(_HEADING, [] if paired else ["give rates as {(from, to): rate}, with at least one jump."])
        return dict(rates)
    try:
        matrix = np.array(rates.toarray() if hasattr(rates, "toarray") else rates, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    square = matrix.ndim == 2 and 0 < len(matrix) == matrix.shape[1]
    refuse(_HEADING, [] if square else ["give rates as {(from, to): rate} or as a square matrix."])
    others = {(i, j): matrix[i, j].item() for i, j in np.argwhere(matrix).tolist() if i != j}
    return {(i, i): 0.0 for i in range(len(matrix))} | others


def _by_state(given: Any, states: Mapping[Any, int], name: str) -> Mapping[Any, Any]:
    if isinstance(given, Mapping):
        return given
    listed = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str) and len(given) == len(states)
    forms = "a state, " * (name == "start") + f"{{state: number}} or a list of {len(states)} numbers"
    refuse(_HEADING, [] if listed else [f"{name} is {given!r}; give {forms}."])
    return dict(zip(states, given, strict=True))


def _check(
    jumps: Mapping[Any, Any],
    states: Mapping[Any, int],
    rewards: Mapping[Any, Any],
    starts: Mapping[Any, Any],
    times: list[Any],
    m0: Any,
) -> None:
    problems = [line for pair, rate in jumps.items() for line in RATE_OR_ZERO.problems(f"the rate of {pair}", rate)]
    for name, given, allowed in (("reward", rewards, _NUMBER), ("start", starts, SHARE)):
        problems += [f"{name} names {state!r}, which no rate does." for state in given if state not in states]
        problems += [line for state, x in given.items() for line in allowed.problems(f"{name} of {state!r}", x)]
    problems += [line for time in times for line in SECONDS.problems("a time", time)]
    problems += [] if m0 is None else _NUMBER.problems("m0", m0)
    if len(states) > MOST_STATES:
        problems.append(f"it has {len(states):,} states; give at most {MOST_STATES:,}, or use the recovery model.")
    if not problems and not math.isclose(total := sum(starts.values()), 1, rel_tol=1e-6):
        problems.append(f"start adds up to {total:g}; it must add up to 1.")
    refuse(_HEADING, problems)
