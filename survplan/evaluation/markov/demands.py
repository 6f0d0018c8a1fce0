"""Chen, Garg and Trivedi per demand. Each working path is cut into slices that are protected alike."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from survplan.evaluation.markov.channels import Channels
from survplan.evaluation.markov.routes import Cover, Path, Routes
from survplan.evaluation.walking import Lanes
from survplan.markov.connection import Connection, Part, behind, connection, in_series, part
from survplan.markov.queues import excess_loss
from survplan.model.markov_plan import DemandMarkov
from survplan.model.markov_settings import MarkovSettings
from survplan.model.plan import TOLERANCE
from survplan.model.reliability import SECONDS_PER_YEAR, Outages

_NEVER_UP = Part(1.0, 0.0, 0.0)


class Slice(NamedTuple):
    """A share of a path's flow. It moves to ``backup`` when a ``covered`` element fails, and waits for the others."""

    share: float
    covered: frozenset[int]
    exposed: frozenset[int]
    backup: Lanes = ()
    dedicated: bool = False
    estimate: bool = False


class DemandModel:
    """Takes O(length of its routes) per demand, at any capacity.

    Links and risk groups fail ``cut_rate`` times as often as their data say. Nodes keep their rate.
    """

    def __init__(self, routes: Routes, channels: Channels, settings: MarkovSettings, cut_rate: float = 1.0) -> None:
        self._routes, self._settings = routes, settings
        self._packets_per_unit = channels.packets_per_unit * settings.fill
        network = routes.plan.network
        nodes = range(len(network.links), len(network.links) + len(network.nodes))
        self._parts = [_part(outages, 1.0 if x in nodes else cut_rate) for x, outages in enumerate(routes.outages)]

    def measures(self) -> dict[str, DemandMarkov]:
        """Demands with no volume are left out."""
        demands = self._routes.plan.network.demands
        return {d.id: self._demand(d.volume, self._routes.paths_of[k]) for k, d in enumerate(demands) if d.volume > 0}

    def _demand(self, volume: float, paths: list[Path]) -> DemandMarkov:
        """Volume with no route is always down, and loses all its packets."""
        routed = sum(path.amount for path in paths)
        if routed > volume * (1 - 2 * TOLERANCE):
            volume = routed
        down = bare = (volume - routed) / volume
        frequency, lost, estimate = 0.0, (volume - routed) * self._packets_per_unit, False
        for path in paths:
            bare += path.amount / volume * self._series(self._routes.elements(path.lanes)).down
            for piece in self._slices(path):
                amount = path.amount * piece.share
                result = self._connection(piece, amount)
                down += amount / volume * result.down
                frequency += amount / volume * result.frequency
                lost += result.excess_loss
                estimate |= piece.estimate
        down = min(down, 1.0)
        return DemandMarkov(
            unavailability=down,
            failure_frequency=frequency,
            ELF=lost,
            EDF=down,
            downtime_minutes_per_year=down * SECONDS_PER_YEAR / 60,
            unavailability_unprotected=min(bare, 1.0),
            estimate=estimate,
        )

    def _series(self, elements: Iterable[int]) -> Part:
        return in_series(self._parts[x] for x in elements)

    def _connection(self, piece: Slice, amount: float) -> Connection:
        settings, packet_rate = self._settings, amount * self._packets_per_unit
        outage_loss = partial(excess_loss, packet_rate, settings.fill, settings.buffer_packets)
        routes = [self._series(piece.covered), self._series(self._routes.elements(piece.backup) - piece.exposed)]
        switches = [(1.0, settings.switch_seconds(dedicated=piece.dedicated))]
        result = behind(self._series(piece.exposed), connection(routes, switches, outage_loss), outage_loss)
        return result._replace(excess_loss=packet_rate) if result.up == 0 else result

    def _slices(self, path: Path) -> Iterator[Slice]:
        covers, displaced = self._routes.covers[path], self._routes.displaced(path)
        shares = None if displaced else _fixed_shares(covers)
        if shares is None:
            yield from self._slices_by_level(path, covers, displaced)
            return
        total = Cover(shares).share
        scale = total / sum(shares.values()) if shares else 1.0
        for backup, share in shares.items():
            covered = frozenset(x for x, cover in covers.items() if backup in cover.shares)
            dedicated = all(covers[x].dedicated for x in covered)
            yield Slice(share * scale, covered, frozenset(covers) - covered, backup, dedicated)
        if total < 1:
            yield Slice(1 - total, frozenset(), frozenset(covers))

    def _slices_by_level(self, path: Path, covers: dict[int, Cover], displaced: dict[int, float]) -> Iterator[Slice]:
        """Backups vary with the failure. The slice up to a level is covered wherever that much is restored.

        One route stands for all its backups: the least available disjoint one, else the least available of all.
        """
        restored = {x: cover.share for x, cover in covers.items()}
        working = self._routes.elements(path.lanes)
        below = 0.0
        for level in sorted({*restored.values(), *displaced.values(), 1.0} - {0.0}):
            covered = frozenset(x for x, share in restored.items() if share >= level)
            exposed = (working - covered).union(x for x, share in displaced.items() if share < level)
            options = {backup: self._routes.elements(backup) for x in covered for backup in covers[x].shares}
            backup = max(
                options,
                key=lambda lanes: (options[lanes].isdisjoint(covered), self._series(options[lanes]).down),
                default=(),
            )
            dedicated = all(covers[x].dedicated for x in covered)
            yield Slice(level - below, covered, exposed, backup, dedicated, estimate=len(options) > 1)
            below = level


def _part(outages: Outages, rate: float) -> Part:
    """An element that fails ``rate`` times as often."""
    return part(rate * outages.failure_rate, outages.repair_seconds) if outages.mtbf_hours > 0 else _NEVER_UP


def _fixed_shares(covers: dict[int, Cover]) -> dict[Lanes, float] | None:
    """The share of the flow that belongs to each backup, if the flow can be divided among them once and for all."""
    shares: dict[Lanes, float] = {}
    for cover in covers.values():
        for backup, share in cover.shares.items():
            if abs(shares.setdefault(backup, share) - share) > TOLERANCE:
                return None
    return shares if sum(shares.values()) <= 1 + 2 * TOLERANCE else None
