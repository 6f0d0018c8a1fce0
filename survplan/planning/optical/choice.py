"""The links that a search gets to choose from, and the way back from its plan to one that has only those it lit."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from survplan.model.design import Considered, Design, Plan, Reference
from survplan.model.errors import UnreachableError, some_of
from survplan.model.network import Network
from survplan.model.problem import Problem
from survplan.planning.posing.task import HeadStart, Task, answering, pose
from survplan.verifier.verdict import verify_plan

_SCOPE = "The bound holds for "


@dataclass(frozen=True, kw_only=True)
class Choice:
    """``problem`` is the one that was ``asked``, with candidate links after the network's own.

    They are ``complete`` if every route has a link. With no modes, the two problems are one and nothing changes.
    """

    asked: Problem
    problem: Problem
    head_start: HeadStart
    complete: bool = True
    no_bypass: Reference | None = None

    @property
    def scope(self) -> str:
        """The plans that a bound or a refusal holds for."""
        most = self.asked.max_bypass
        within = "" if most is None else " with no bypass" if most == 1 else f" of at most {most} fibres"
        if self.complete:
            return f"every plan with one link on each fibre route{within}"
        return (
            f"plans that use only the {len(self.problem.network.links):,} links considered, which were chosen by "
            "their prices; a plan with other links may do better"
        )

    def settled(self, plan: Plan) -> Plan:
        """Without the candidates that it leaves dark, and with a word on what its bound means."""
        if not self.asked.network.modes:
            return plan
        links = {link.id: link.fibres for link in self.problem.network.links}
        considered = Considered(links=links, complete=self.complete, no_bypass=self.no_bypass)
        said = (*(text for text in plan.network.assumptions if not text.startswith(_SCOPE)), f"{_SCOPE}{self.scope}.")
        plan = replace(plan.answering(network=replace(plan.network, assumptions=said)), considered=considered)
        # Best effort exempts what has no path, so a dark link must stay where it shows that a demand could have one.
        kept = lit_links(plan)
        for dark in (set(), {link.id for link in plan.network.links if len(link.fibres) == 1}):
            if (
                _exempts_no_more(lean := _on_links(plan, self.asked.network, kept | dark), plan)
                and verify_plan(lean).ok
            ):
                return lean
        return plan

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """An error that rules out every plan also says over which links, and names the fibres that cannot grow."""
        try:
            yield
        except UnreachableError as error:
            if (network := self.asked.network).modes:
                error.args = ("\n".join([str(error), *_limits_of_fibres(network), f"That holds for {self.scope}."]),)
            raise


def _limits_of_fibres(network: Network) -> Iterator[str]:
    reach = max(mode.reach_km for mode in network.modes)
    if long := [fibre.id for fibre in network.fibres if (fibre.length_km or 0.0) > reach]:
        yield f"No mode reaches over {some_of(long)}; add a site on the way, or a mode with a longer reach_km."
    if capped := [fibre.id for fibre in network.fibres if fibre.pair_cost is None or fibre.max_pairs is not None]:
        yield f"If spectrum is short, give a pair_cost, or a higher max_pairs, to {some_of(capped)}."


def lit_links(design: Design) -> set[str]:
    """The ids of the links that get capacity, or that the routes name."""
    used = {*design.lit, *design.modules, *design.metrics}
    for records in (design.records, *design.matrix_records.values()):
        detours = (detour for move in records.moves for detour in move.detours)
        used.update(*{path.links for paths in (records.works, records.reserves, detours) for path in paths})
    return used


def pathless(task: Task) -> list[tuple[int, int]]:
    """Per matrix, how many demands have no path at all, and how many pairs have none in their failure."""
    return [(len(matrix.stranded), int(matrix.severed.sum())) for matrix in task.matrices]


def _exempts_no_more(lean: Plan, full: Plan) -> bool:
    if not full.problem.best_effort:
        return True
    return pathless(pose(lean.problem, lean.options)) == pathless(pose(full.problem, full.options))


def _on_links(plan: Plan, given: Network, kept: set[str]) -> Plan:
    """On the given links and those of the others that are kept. A failure of a link that goes, goes with it."""
    own = {link.id: link for link in given.links}
    links = (own.get(link.id, link) for link in plan.network.links if link.id in kept or link.id in own)
    network = replace(plan.network, links=tuple(links))
    lean = plan.answering(network=network)
    failures = lean.problem.planned_failures()
    if len(failures) == len(plan.failures):
        return replace(lean, failures=failures)
    left = {failure.id for failure in failures}
    return replace(
        lean,
        failures=failures,
        records=answering(plan.records, left),
        matrix_records={name: answering(records, left) for name, records in plan.matrix_records.items()},
        conceded=tuple(pair for pair in plan.conceded if pair[1] in left),
    )
