"""``aps``: up to m/n of each working path on a link has a detour in a Reserve of that link's own."""

from survplan.model.design import Detour
from survplan.model.problem import Protection, aps_share
from survplan.planning.candidates.gaps import Gap
from survplan.planning.candidates.paths import Path, nodes_along
from survplan.planning.candidates.proposal import Pool, Proposal


class Switches:
    def __init__(self, proposal: Proposal) -> None:
        self._proposal, self._network = proposal, proposal.task.network
        self._share = aps_share(proposal.task.problem.aps)

    def pool(self, gap: Gap, protection: Protection) -> Pool:
        """For a gap of one link: the APS that it has already, and new ones."""
        if len(gap.links) > 1:
            return Pool(gap, ())
        dead = self._proposal.dead[gap.failure]
        detours = [
            Detour(links=path, reserve=standby.id)
            for standby in self._network.standby
            if standby.protects == gap.links[0] and dead.isdisjoint(standby.links)
            for path in dict.fromkeys((standby.links, standby.links[::-1]))
            if (nodes := nodes_along(self._network, gap.start, path)) and nodes[-1] == gap.end
        ]
        if protection.switches:
            paths = self._proposal.finder.paths(gap.start, gap.end, dead)
            detours += [Detour(links=path, reserve=self._reserve(gap, path)) for path in paths]
        return Pool(gap, tuple(detours), self._share)

    def _reserve(self, gap: Gap, path: Path) -> str:
        """On undirected links the two directions have one lane, and so one Reserve."""
        link = self._network.links[self._network.link_index[gap.links[0]]]
        if self._network.link_model == "undirected" and gap.start != link.source:
            return self._proposal.reserve("aps", path[::-1], source=link.source, protects=link.id)
        return self._proposal.reserve("aps", path, source=gap.start, protects=link.id)
