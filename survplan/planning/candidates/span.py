"""``span``: hit flow goes round each gap, in shared spare."""

from survplan.model.design import Detour
from survplan.model.problem import Protection
from survplan.planning.candidates.gaps import Gap
from survplan.planning.candidates.proposal import Pool, Proposal


class Spans:
    def __init__(self, proposal: Proposal) -> None:
        self._proposal = proposal

    def pool(self, gap: Gap, protection: Protection) -> Pool:
        """Any path between the gap's ends that survives."""
        finder, dead = self._proposal.finder, self._proposal.dead[gap.failure]
        paths = finder.paths(gap.start, gap.end, dead) if protection.bypasses else []
        return Pool(gap, tuple(Detour(links=path) for path in paths))
