"""The MIP of several periods, in Pyomo. Block ``period_N`` is that period's ordinary program on today's network.

Its counts are of all that is owned by then, and its ``cost`` is for those and for that period's routing.

    owned[N − 1] ≤ owned[N]      for each count, and for each ``built``
    spend[N]                     the cost of what is new in period N, and of its routing, at that period's prices
    cost = Σ spend[N] / (1 + discount)^(N − 1)
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import pyomo.environ as pyo

from survplan.model.arrays import Floats
from survplan.model.design import TOLERANCE, Design, Purchase
from survplan.planning.candidates.proposal import Candidates
from survplan.planning.mip.arrays import PYOMO
from survplan.planning.mip.flows import Term, rows, total
from survplan.planning.mip.frequencies import NoFrequenciesError
from survplan.planning.mip.program import Program, add_setups, build_program
from survplan.planning.mip.solution import plan_of
from survplan.planning.periods.plans import built_on
from survplan.planning.periods.years import LEAST_PART, Years
from survplan.planning.posing.units import Units
from survplan.planning.spectrum.assigning import assigned
from survplan.planning.spectrum.band import Band

if TYPE_CHECKING:
    from survplan.planning.igp.losses import RoutedCase

_LASTING = ("modules", "node_modules", "lightpaths", "pairs", "built")
_NOISE = 1e-9


def pinned_programs(years: Years, candidates: Sequence[Sequence[Candidates]], units: Units) -> list[Program]:
    with PYOMO:
        return [build_program(task, listed, units) for task, listed in zip(years.tasks, candidates, strict=True)]


def programs_for_metrics(periods: Sequence["RoutedCase"], units: Units) -> list[Program]:
    from survplan.planning.igp.model import build_for_metrics  # The kernels are slow to load.

    with PYOMO:
        return [build_for_metrics(routed, units, routed.metrics) for routed in periods]


class PeriodsProgram:
    """``spend`` is per period, at the file's prices. The model has no objective yet."""

    def __init__(self, years: Years, programs: Sequence[Program]) -> None:
        self.years, self.programs, self.model = years, programs, pyo.ConcreteModel("survplan")
        enough = max(program.enough for program in programs)
        for number, program in enumerate(self.programs, 1):
            program.model.del_component("objective")
            program.model.del_component("setup")
            add_setups(program, enough)  # A period may buy for a busier one.
            self.model.add_component(f"period_{number}", program.model)
        self._add_staying()
        self._add_true_setups()
        routing = list(map(_routing_cost, self.programs))
        owned = [0.0, *(program.model.cost - paid for program, paid in zip(self.programs, routing, strict=True))]
        self.spend = [now - before + paid for (before, now), paid in zip(pairwise(owned), routing, strict=True)]

    @property
    def purchases(self) -> list[Term]:
        return [count for program in self.programs for count in program.purchases]

    def weighted(self, weights: Floats) -> Term:
        return total(float(weight) * spend for weight, spend in zip(weights, self.spend, strict=True) if weight)

    def _add_staying(self) -> None:
        self.model.stays = rows()
        for number, (earlier, later) in enumerate(pairwise(self.programs), 2):
            for family in _LASTING:
                for key, count in earlier.model.component(family).items():
                    name = key if isinstance(key, tuple) else (key,)
                    self.model.stays[(number, family, *name)] = count <= later.model.component(family)[key]

    def _add_true_setups(self) -> None:
        """built[e] ≤ Σ modules[e, size], so that no budget pays for a setup before the link's first module."""
        self.model.first_module, part = rows(), LEAST_PART if self.years.problem.fractional_modules else 1.0
        for number, program in enumerate(self.programs, 1):
            for link in program.task.network.links:
                if link.id in program.model.built:
                    counts = total(count for _, count in program.offers(link))
                    self.model.first_module[number, link.id] = part * program.model.built[link.id] <= counts

    def stays(self) -> bool:
        """Whether the model's values never own less than they did."""
        pairs = (
            pair
            for earlier, later in pairwise(self.programs)
            for pair in zip(earlier.purchases, later.purchases, strict=True)
        )
        return all((before.value or 0.0) <= (now.value or 0.0) + TOLERANCE for before, now in pairs)

    def owned(self) -> list[Design]:
        """Each period's routes, and all that is owned by then, from the model's values."""
        return [plan_of(program) for program in self.programs]

    def additions(self) -> list[Design]:
        """Each period's routes, and what it adds. Its lightpaths take the frequencies that earlier ones have left."""
        added: list[Design] = []
        owned = self.owned()
        for before, now in zip([None, *owned], owned, strict=False):
            network = built_on(now.network, added[-1] if added else None)
            design = replace(
                now.answering(network=network),
                modules=dict(_more(now.modules, before.modules if before else {})),
                node_modules=dict(_more(now.node_modules, before.node_modules if before else {})),
            )
            if network.modes and before:
                if (lit := assigned(Band(network), _lightpaths(now) - _lightpaths(before))) is None:
                    raise NoFrequenciesError("No frequencies were found for the lightpaths of this solution.")
                design = replace(design, lightpaths=lit.lightpaths, fibre_pairs=lit.pairs)
            added.append(design)
        return added


def _routing_cost(program: Program) -> Term:
    priced = (link for link in program.task.network.links if link.routing_cost)
    return total(link.routing_cost * program.units.flow * program.model.peak[link.id] for link in priced)


def _lightpaths(design: Design) -> Counter[tuple[str, str]]:
    return Counter((lightpath.link, lightpath.mode) for lightpath in design.lightpaths)


def _more(
    now: Mapping[str, Sequence[Purchase]], before: Mapping[str, Sequence[Purchase]]
) -> Iterator[tuple[str, tuple[Purchase, ...]]]:
    for place, purchases in now.items():
        had = {purchase.capacity: purchase.count for purchase in before.get(place, ())}
        added = (replace(purchase, count=purchase.count - had.get(purchase.capacity, 0)) for purchase in purchases)
        if new := tuple(purchase for purchase in added if purchase.count > _NOISE):
            yield place, new
