"""From findings to figures: best estimates, and bounds that hold wherever the unvisited probability lies."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from survplan.evaluation.liew_lu.distribution import ROUNDING, merged, point
from survplan.evaluation.liew_lu.findings import Findings
from survplan.evaluation.liew_lu.linear import exact_gains, exact_service
from survplan.evaluation.liew_lu.sampling import share_half_width
from survplan.evaluation.liew_lu.traffic import NOISE
from survplan.model.arrays import Floats
from survplan.model.evaluation.estimate import Bounds, Estimate
from survplan.model.results.evaluation import Culprit, Service, WorstCase
from survplan.runtime.clock import Deadline

PERCENTILES = (1, 5, 10)
TAILS = (0.01, 0.1, 1, 5, 10, 50)


class Figures:
    """Each public method gives some fields of ``Survivability``."""

    def __init__(self, found: Findings) -> None:
        self._found, self._unvisited = found, found.unvisited
        self._space, self._policy = found.space, found.policy
        self._per_sample = found.unvisited / found.sampled.solves if found.sampled.solves else 0.0
        self._estimate = merged(found.function, found.sampled.function().scaled(self._per_sample))
        # S lies from _low to _high in every unvisited state.
        self._low = found.worst if found.worst_proven else 0.0
        ceiling = found.failure_free if self._policy.monotone else None
        self._high = 1.0 if ceiling is None else max(self._low, ceiling)
        floor = self._policy.floor
        self._alive = np.zeros(0) if floor is None else self._space.intact_chance(floor.links)
        self._floor_mean = 0.0 if floor is None else float((floor.weight * self._alive).sum())

    def _bounds(self, low: float, high: float) -> Bounds:
        """Unless the sum is complete, bounds leave room for its rounding."""
        margin = 0.0 if self._found.exact else ROUNDING / 100
        return _clipped(low - margin), _clipped(high + margin)

    def mean(self) -> dict[str, Any]:
        """What the unvisited states add is at least what the floor leaves for them, by linearity."""
        found, known = self._found, self._found.function.mean()
        least = max(self._unvisited * self._low, self._floor_mean - found.settled.floor - ROUNDING)
        most = self._unvisited * self._high
        low, high = known + min(least, most), known + most
        if self._policy.linear and not found.exact:
            low = high = self._floor_mean
        mean = float(np.clip(self._estimate.mean() if self._per_sample else (low + high) / 2, low, high))
        interval = None
        if found.half_width is not None and not self._policy.linear:
            half = self._unvisited * found.half_width
            interval = self._bounds(max(low, mean - half), min(high, mean + half))
        return {"mean": _clipped(mean), "mean_bounds": self._bounds(low, high), "mean_interval": interval}

    def ends(self) -> dict[str, Any]:
        """P[S = 0] and P[S = 1]."""
        fields: dict[str, Any] = {}
        for name, s in (("p_zero", 0.0), ("p_full", 1.0)):
            known = self._found.function.between(s, s)
            fields[name] = self._estimate.between(s, s)
            fields[f"{name}_bounds"] = self._bounds(known, known + self._unvisited * (self._low <= s <= self._high))
        short = self._estimate.mass[self._estimate.values < 1].sum() + (0.0 if self._per_sample else self._unvisited)
        sampled = self._found.sampled.function().between(1.0, 1.0)
        return fields | self._any_loss(_clipped(short), fields["p_full_bounds"], sampled)

    def tails(self) -> dict[str, Any]:
        """With no samples, the best estimate is the cautious one. A percentile has no bounds, so it may be None."""
        low, high = (
            merged(self._found.function, point(s, self._unvisited)) if self._unvisited else self._found.function
            for s in (self._low, self._high)
        )
        best = merged(self._estimate, point(self._found.worst, 0.0)) if self._per_sample else low
        shares = {f"{percent:g}": percent / 100 for percent in TAILS}
        settled = self._per_sample or self._found.stopped_by in ("complete", "tolerance")
        percentiles = {
            f"{r:g}": best.percentile(r / 100)
            if settled or low.percentile(r / 100) == high.percentile(r / 100)
            else None
            for r in PERCENTILES
        }
        return {
            "percentiles": percentiles,
            "quantiles": {key: best.quantile(share) for key, share in shares.items()},
            "quantile_bounds": {key: (low.quantile(share), high.quantile(share)) for key, share in shares.items()},
            "tail_means": {key: best.tail_mean(share) for key, share in shares.items()},
            "tail_mean_bounds": {key: self._bounds(low.tail_mean(r), high.tail_mean(r)) for key, r in shares.items()},
        }

    def rankings(self) -> dict[str, Any]:
        """The worst cases, and what to fix first."""
        found, space, leaders = self._found, self._space, self._found.settled.leaders
        chance = found.settled.tally.failure_chance
        if self._policy.floor is not None and self._policy.linear and space.independent:
            weights = sparse.csr_array(self._policy.floor.weight[None])
            gains, errors = exact_gains(space, self._policy.floor, self._alive, weights)[0], np.zeros((2, len(chance)))
        else:
            blame = found.settled.tally.blame + found.sampled.blame * self._per_sample
            gains = np.divide(blame, 1 - chance, out=np.zeros_like(blame), where=chance < 1)
            # An unvisited state's blame is its loss, which lies from −1 to 1, times 1 − chance or −chance.
            known = np.divide(found.settled.tally.blame, 1 - chance, out=np.zeros_like(blame), where=chance < 1)
            room = self._unvisited * np.maximum(1, chance / np.maximum(1 - chance, ROUNDING))
            errors = np.array([known - room, known + room]).clip(-1, 1) - gains
        culprits = []
        for i in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > ROUNDING / 1000)]:
            kind, _, name = space.names[i].partition(":")
            gain, (low, high) = float(gains[i]), (gains[i] + errors[:, i]).tolist()
            culprits.append(
                Culprit(id=name, kind=kind, probability=float(chance[i]), gain=gain, gain_bounds=(low, high))
            )
        cases = [
            WorstCase(max_failures=n, s=leaders.least(n), states=leaders.attaining(n), proven=n <= found.proven_size)
            for n in range(1, leaders.largest + 1)
            if leaders.least(n) <= 1
        ]
        return {"worst_cases": tuple(cases), "costly_states": tuple(leaders.costly), "culprits": tuple(culprits)}

    def services(self, level: tuple[float, float] | None, deadline: Deadline) -> dict[str, Any]:
        """What each demand and class gets."""
        found, tally = self._found, self._found.settled.tally
        low, high = tally.service.copy(), tally.service + self._unvisited
        best = low + found.sampled.service * self._per_sample
        if not self._per_sample:
            best[0] += self._unvisited / 2
        exact = self._exact_service(deadline)
        known = ~np.isnan(exact)
        low[known] = high[known] = best[known] = exact[known]
        whole = np.where(known[1], np.nan, found.sampled.service[1])
        rows = [
            self._service(*columns, level)
            for columns in zip(best.T.tolist(), low.T.tolist(), high.T.tolist(), whole.tolist(), strict=True)
        ]
        demands = dict(zip(self._policy.traffic.row, rows, strict=False))
        return {"demands": demands, "classes": dict(zip(tally.classes, rows[len(demands) :], strict=True))}

    def _exact_service(self, deadline: Deadline) -> Floats:
        found, tally, terms = self._found, self._found.settled.tally, self._policy.floor
        exact, n = np.full_like(tally.service, np.nan), len(self._policy.traffic.row)
        if terms is None or not self._policy.linear or (found.exact and not found.summed):
            return exact
        limit = Deadline(interruptible=False) if found.summed else deadline
        exact[:, :n] = exact_service(self._space, terms, self._alive, n, tally.level, limit)
        for c, (name, weights) in enumerate(tally.classes.items(), n):
            exact[0, c] = (weights * exact[0, :n]).sum()
            if function := found.class_functions.get(name):
                exact[1:, c] = function.between(1, 1), function.between((tally.level or 0.0) - NOISE, 1)
        return exact

    def _service(
        self, best: list[float], low: list[float], high: list[float], whole: float, level: tuple[float, float] | None
    ) -> Service:
        bounds = [self._bounds(*pair) for pair in zip(low, high, strict=True)]
        down = _clipped(1 - best[1])
        judged: dict[str, Any] = {}
        if level is not None:
            asked = level[1] - ROUNDING / 10
            verdict = "pass" if low[2] >= asked or level[0] == 0 else "fail" if high[2] < asked else "undecided"
            judged = {"level_probability": _clipped(best[2]), "level_bounds": bounds[2], "verdict": verdict}
        return Service(
            mean=_clipped(best[0]),
            mean_bounds=bounds[0],
            availability=_clipped(best[1]),
            availability_bounds=bounds[1],
            **self._any_loss(down if down > ROUNDING / 100 else 0.0, bounds[1], whole),
            **judged,
        )

    def _any_loss(self, share: float, whole_bounds: Bounds, whole_samples: float) -> dict[str, Any]:
        """The time in which not all is carried. ``whole_samples`` carried all, and is NaN if they were not needed."""
        if not self._space.share_of_time:
            return {}
        half_width, n = None, self._found.sampled.solves
        if n and not math.isnan(whole_samples):
            half_width = self._unvisited * float(share_half_width(whole_samples / n, whole_samples / n, n))
        short = Estimate(share, (min(share, 1 - whole_bounds[1]), max(share, 1 - whole_bounds[0])), half_width)
        return {
            "nines": abs(math.log10(share)) if short.value else None,
            "any_loss_minutes_per_year": short.minutes,
            "any_loss_minutes_bounds": short.minutes_bounds,
        }


def _clipped(value: float) -> float:
    return min(1.0, max(0.0, float(value)))
