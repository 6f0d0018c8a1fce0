"""Chen, Garg and Trivedi's connection, for routes of unequal quality. Traffic uses the first route that works."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import mul
from typing import NamedTuple


class Part(NamedTuple):
    """Something that is up and down by turns: its share of time in each, and its failures per second of all time.

    Both shares are kept, since either may be too small to survive a subtraction from 1.
    """

    down: float
    up: float
    frequency: float

    @property
    def outage_seconds(self) -> float:
        """The mean length of an outage; 0 where none ever begins."""
        return self.down / self.frequency if self.frequency > 0 else 0.0


class Connection(NamedTuple):
    """As ``Part``, with ELF, the packets lost in excess per second. EDF always equals ``down``."""

    down: float
    up: float
    frequency: float
    excess_loss: float


def part(failure_rate: float, repair_seconds: float) -> Part:
    """One element, from its failures per second of up time and its mean repair time."""
    odds = failure_rate * repair_seconds
    return Part(odds / (1 + odds), 1 / (1 + odds), failure_rate / (1 + odds))


def connection(
    routes: Sequence[Part], switches: Sequence[tuple[float, float]], outage_loss: Callable[[float], float]
) -> Connection:
    """Independent routes in order of preference. ``switches`` has a (share, mean seconds) per type of fault.

        F = Σ_r f_r (Π_{q<r} U_q) (1 - Π_{q>r} U_q)     switch-overs per second
        U = (U0 + FD) / Z,  Z = 1 + FD                  U0 = Π U_r, and D is the mean switching time

    ``outage_loss`` gives EELO for a mean outage length. Takes O(N).
    """
    before = [1.0, *accumulate((route.down for route in routes), mul)]
    rest_up, rest_down, switching, blackouts = 0.0, 1.0, 0.0, 0.0
    for route, preferred_down in zip(reversed(routes), reversed(before[:-1]), strict=True):
        switching += route.frequency * preferred_down * rest_up
        blackouts += route.frequency * preferred_down * rest_down
        rest_up, rest_down = route.up + route.down * rest_up, route.down * rest_down
    all_down = Part(rest_down, rest_up, blackouts)
    in_switch = switching * math.fsum(share * seconds for share, seconds in switches)
    lost = switching * math.fsum(share * outage_loss(seconds) for share, seconds in switches)
    lost += blackouts * outage_loss(all_down.outage_seconds)
    total = 1 + in_switch
    return Connection((rest_down + in_switch) / total, rest_up / total, (switching + blackouts) / total, lost / total)
