"""The rates, times and loads with which a plan's Markov measures are computed."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

from survplan.model.flags import Flag, flag
from survplan.model.markov.checks import Rate, Time, count, or_zero
from survplan.model.network import CUT_KM_YEARS, MTTR_HOURS
from survplan.model.validation import Share, check_fields, number

_Size = Annotated[float, number(1e-9, 1e18, "a number above 0 (1e-9 to 1e18)")]
_Delay = Annotated[float, or_zero(1e-9, 1e12, "a number of seconds (0, or 1e-9 to 1e12)")]
_Blocking = Annotated[float, number(1e-12, 0.99, "a share from 1e-12 to 0.99, such as 0.01 or 1%")]
_Fill = Annotated[float, number(1e-9, 100, "a share above 0, such as 0.8 or 80%")]
_optional = partial(Flag, panel="Markov measures")
_flag = partial(_optional, shown="{:g}")


@dataclass(frozen=True, slots=True, kw_only=True)
class MarkovSettings:
    """Modelling choices, not facts about a network. Each field is a flag of ``survplan plan`` and ``evaluate``."""

    cut_km_years: Annotated[_Size, _flag("Cable length with one cut a year, for cables with no data.", "KM")] = (
        CUT_KM_YEARS
    )
    mttr_hours: Annotated[_Size, _flag("Repair time, where the network has none.", "H")] = MTTR_HOURS
    detection_seconds: Annotated[_Delay, _flag("Time to notice a failure.", "S")] = 0.01
    protection_seconds: Annotated[_Delay, _flag("Time to switch to dedicated protection.", "S")] = 0.05
    restoration_seconds: Annotated[_Delay, _flag("Time to reroute in spare capacity.", "S")] = 2.0
    convergence_seconds: Annotated[
        _Delay | None, _optional("Time for the routers to find new shortest paths.", "S", shown="as restoration")
    ] = None
    reversion_seconds: Annotated[_Delay, _flag("Time to move back after a repair.", "S")] = 60.0
    at_seconds: Annotated[
        Time | None, _optional("When mr is read, from the failure.", "S", shown="half the repair time")
    ] = None
    channel_mtbf_hours: Annotated[_Size, _flag("MTBF of one channel.", "H")] = 500_000.0
    holding_seconds: Annotated[_Size, _flag("Mean length of a call.", "S")] = 180.0
    grade_of_service: Annotated[_Blocking, _flag("Blocking of the working channels.", "SHARE")] = 0.01
    packet_rate: Annotated[Rate | None, _optional("Packets a second on one channel.", "RATE", shown="1e5 per Gb/s")] = (
        None
    )
    fill: Annotated[_Fill, _flag("How full of packets a demand's volume is.", "SHARE")] = 0.8
    buffer_packets: Annotated[int, count(1, 10**9), _flag("Packets that a queue holds.", "N")] = 50
    propagation_us_per_km: Annotated[
        float, number(0, 1e9), _flag("Microseconds per km, on links with no delay_ms.", "US")
    ] = 5.0
    switching_capacity: Annotated[
        Rate | None, _optional("Make every node a queue of this capacity, in the network's unit.", "VOLUME")
    ] = None
    max_loss: Annotated[Share | None, _optional("Packet loss above which a demand fails.", "SHARE")] = None
    max_delay_seconds: Annotated[Time | None, _optional("Mean delay above which a demand fails.", "S")] = None

    def __post_init__(self) -> None:
        check_fields(self, "Cannot use these Markov settings", flag)

    def switch_seconds(self, *, dedicated: bool) -> float:
        """T_s: the time from a failure until traffic flows on dedicated protection, or else on spare capacity."""
        return self.detection_seconds + (self.protection_seconds if dedicated else self.restoration_seconds)

    def converging(self) -> "MarkovSettings":
        """As they apply under shortest-path routing, where convergence takes the place of restoration."""
        return self if self.convergence_seconds is None else replace(self, restoration_seconds=self.convergence_seconds)

    def at(self, repair_seconds: float) -> float:
        """When mr is read, after a failure with this mean repair time."""
        return repair_seconds / 2 if self.at_seconds is None else self.at_seconds
