"""Round the path LP to modules, a few links at a time, letting the flows adapt in between."""

from collections.abc import Callable, Generator
from dataclasses import replace

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.planning.routers.router import Effort, Fit, Router, verdict_on
from survplan.planning.search.best_known import Incumbent
from survplan.planning.statement.catalogue import SLACK, Catalogue
from survplan.runtime.clock import Deadline

_TESTING = Effort(rounds=25, guess=True)
_DIVING = Effort(rounds=4, depth=0.5, guess=True)
_PATIENT = Effort(rounds=2, depth=2.0, hasty=True)
_LEEWAYS, _PULLS, _PULL_PER_OVERLOAD, _CLOSED = (5e-4, 0.01), (8.0, 80.0), 2e4, -1.0
_EXPLAINED, _STALL, _CULPABLE, _FAR = 0.2, 3, 0.4, 0.03
_MARGINS = (1e-3, 1e-3, 5e-3)
_MOST_STEPS = 80
_SHARE = 0.25
"""Of the links that want more, those that are decided in one step."""
_UNRECOVERED = 0.5
"""Of the price of the capacity that rounding adds or takes away. The flows make up for the rest."""
_FIRM, _HOPELESS = 2.0, 1e4
"""Surcharges: on a link that has been decided, and the most on one that cannot grow."""


def tested(
    catalogue: Catalogue, router: Router, owned: Floats, deadline: Deadline, surcharge: Floats | float = 1.0
) -> Fit:
    """Flows that fit, if some are soon found.

    Under routing costs the best flows fill links to the brim, which descent nears from above. So it aims lower.
    """
    for margin in _MARGINS if catalogue.routing.any() else ():
        fit = router.fit(owned * (1 - margin), deadline, _DIVING, surcharge)
        if (fit.load <= owned * (1 + SLACK)).all():
            return replace(fit, verdict="fits")
        if (fit.wanted > owned * (1 + _MARGINS[-1])).any():
            return fit
    return router.fit(owned, deadline, _TESTING, surcharge)


class Dive:
    """The links that are not ``decided`` are open: they may get less than they want, as well as more.

    Links that waste least by rounding go first. So do dear ones, which leaves the cheap ones to make up for them: a
    link may waste the share ``dear_first`` of its module's price more.
    """

    _last_steps = 5

    def __init__(
        self,
        catalogue: Catalogue,
        counts: Floats,
        decided: Bools,
        surcharge: Floats | float = 1.0,
        dear_first: float = 0.4,
    ) -> None:
        self._catalogue, self._counts, self._decided = catalogue, counts.copy(), decided.copy()
        self._dear_first, self._steps = dear_first, 0.0
        self._surcharge = np.where(decided, _FIRM, surcharge)

    def run(
        self, router: Router, deadline: Deadline, post: Callable[[Fit, Floats], Incumbent | None], most: float
    ) -> Generator[None, None, Incumbent | None]:
        """The best plan on the way. It ends once the flows fit, or the modules cost over ``most``."""
        catalogue, best, clock = self._catalogue, None, deadline.within()
        for _ in range(1, _MOST_STEPS):
            owned = catalogue.capacity(self._counts)
            fit = yield from self._fitted(router, owned, clock)
            plan = post(fit, self._counts.copy())
            best = plan if plan is not None and (best is None or plan.cost < best.cost) else best
            yield
            wanted = fit.wanted if (fit.wanted > owned).any() else fit.load
            if fit.verdict == "fits" or not np.isfinite(wanted).all():
                break
            # As time runs out, more links are decided at once. At last all are rounded up, with room for overloads.
            steps_left = self._steps_left(clock)
            if hurried := bool(steps_left < min(self._last_steps, (wanted > owned).sum())):
                wanted = wanted + (wanted > owned) * np.clip(fit.load - wanted, 0, wanted) / 4
            least_share = min((self._last_steps - 1) / max(steps_left, 1.0), 0.99)
            if not self._decide(owned, wanted, least_share, all_up=hurried) or catalogue.price(self._counts) > most:
                break
        return best

    def _fitted(self, router: Router, owned: Floats, clock: Deadline) -> Generator[None, None, Fit]:
        yield from ()
        self._steps += 1
        fit = router.fit(owned, clock, _DIVING, self._surcharge)
        if fit.verdict != "fits" and not (fit.wanted > owned).any():
            return tested(self._catalogue, router, owned, clock, self._surcharge)
        return fit

    def _steps_left(self, clock: Deadline) -> float:
        return clock.remaining * self._steps / max(clock.elapsed, 1e-9)

    def _decide(self, owned: Floats, wanted: Floats, least_share: float, *, all_up: bool) -> bool:
        """Round the links that lose least by it, at least this share of them, or else round them ``all_up``.

        A link that can grow no further gets ever dearer, which pushes its overload elsewhere. Returns False if nothing
        is left to try.
        """
        catalogue, choices, stuck, modules = self._catalogue, [], [], 0.0
        for e in np.flatnonzero(wanted > owned * (1 + SLACK)).tolist():
            own, over = catalogue.columns(e), wanted[e] - owned[e]
            if (choice := self._rounded(e, wanted[e], upwards=all_up)) is None:
                stuck.append(e)
                continue
            choices.append((choice[0] - self._dear_first * catalogue.cost[own.start], e, choice[1]))
            modules += min(over / catalogue.size[own.start], 1.0)
            if self._decided[e]:  # The fewer of its units are wanted, the dearer is each unit of the next module.
                dearer = (choice[1] - self._counts[own]) @ catalogue.cost[own]
                self._surcharge[e] = min(max(dearer / (catalogue.rate[e] * over + 1e-12), 1.0), _FIRM)
        share = 1.0 if all_up or catalogue.fractional else least_share
        number = max(int(_SHARE * min(len(choices), 2 * modules)), int(share * len(choices)), 1)
        changed = False
        for _, e, mix in sorted(choices, key=lambda choice: choice[:2])[:number]:
            counts = self._counts.copy()
            counts[catalogue.columns(e)] = mix
            if catalogue.shared and np.isinf(catalogue.price(counts)):
                stuck.append(e)
            else:
                self._counts, self._decided[e], self._surcharge[e], changed = counts, True, _FIRM, True
        self._surcharge[stuck] *= 4
        return changed or bool(len(stuck) and self._surcharge.max() < _HOPELESS)

    def _rounded(self, e: int, wanted: float, *, upwards: bool) -> tuple[float, Floats] | None:
        """The link's best mix near ``wanted``, after the money that it wastes."""
        catalogue = self._catalogue
        own = catalogue.columns(e)
        sizes, costs, need = catalogue.size[own], catalogue.cost[own], wanted - catalogue.installed[e]
        if not len(sizes):
            return None
        levels, has, options = [need], float(self._counts[own] @ sizes), []
        if not (upwards or catalogue.fractional):
            levels += [need // sizes[0] * sizes[0], -(-need // sizes[0]) * sizes[0], need - sizes.min()]
        for level in levels:
            mix = np.array(catalogue.cover_link(e, level, wanted), dtype=np.float64)
            size = float(mix @ sizes)
            if size > has or (size == has and not self._decided[e]):
                waste = mix @ costs + catalogue.rate[e] * (_UNRECOVERED * abs(size - need) - size)
                options.append((waste, mix))
        return min(options, key=lambda option: option[0], default=None)


class PatientDive(Dive):
    """For counts that nearly fit a large network. What the flows lack shrinks slowly there, and mostly to nothing."""

    _last_steps, _overload, hopeless = 3, 1.0, False

    def nearer(self, router: Router, clock: Deadline) -> Fit:
        """Two rounds, whose aim and pull follow the share of the capacity's cost by which the flows are over.

        Descent leaves every full link a little over, so it aims lower. Under a high pull, a small overload would take
        long to reach the price of capacity. A link with no capacity would have no price while it is empty, and every
        search would take it for a free way. It aims below nothing, which prices it in every state.
        """
        owned, rate = self._catalogue.capacity(self._counts), np.nan_to_num(self._catalogue.rate, posinf=0.0)
        aim = np.where(owned > 0, owned * (1 - np.clip(self._overload / 2, *_LEEWAYS)), _CLOSED)
        effort = replace(_PATIENT, pull=float(np.clip(_PULL_PER_OVERLOAD * self._overload, *_PULLS)))
        fit = router.fit(aim, clock, effort, np.where(owned > 0, self._surcharge, len(owned)))
        self._overload = float(rate @ np.clip(fit.load - owned, 0.0, self._catalogue.plenty) / (rate @ owned or 1.0))
        self._steps += _PATIENT.rounds / _DIVING.rounds
        return replace(fit, verdict=verdict_on(owned, fit.load, fit.cut), wanted=np.maximum(fit.wanted, owned))

    def _fitted(self, router: Router, owned: Floats, clock: Deadline) -> Generator[None, None, Fit]:
        """Go on until the flows fit, a cut accounts for much of what they lack, or they stall.

        Then only the links that are most to blame want more. If much is lacking, the counts are ``hopeless``.
        """
        overloads = []
        while True:
            fit = self.nearer(router, clock)
            if fit.verdict == "fits" or fit.cut is None or not np.isfinite(fit.load).all():
                return fit
            if self._steps_left(clock) < self._last_steps:
                return fit
            overloads.append(self._overload)
            lacking = fit.wanted - owned
            proven = fit.cut.likely_need > fit.cut.weight @ (owned + _EXPLAINED * lacking)
            if proven or min(overloads[-_STALL:]) >= 0.7 * min(overloads[:-_STALL], default=np.inf):
                if self._overload > _FAR:
                    self.hopeless = True
                    return replace(fit, wanted=np.full(len(owned), np.inf))
                wanted = fit.wanted if lacking.any() else fit.load
                blame = (wanted - owned) * fit.cut.weight * np.isfinite(self._catalogue.rate)
                return replace(fit, wanted=np.where(blame >= _CULPABLE * blame.max(), wanted, owned))
            yield
