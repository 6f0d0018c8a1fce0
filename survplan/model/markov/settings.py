"""The rates, times and loads with which a plan's Markov measures are computed."""

from dataclasses import dataclass

from survplan.model.markov.checks import RATE, SECONDS, SHARE, Range, check_fields, whole
from survplan.model.network import CUT_KM_YEARS, MTTR_HOURS

_ABOVE_ZERO = Range(1e-9, 1e18, "a number above 0 (1e-9 to 1e18)")
_DELAY = Range(1e-9, 1e12, "a number of seconds (0, or 1e-9 to 1e12)", or_zero=True)
_RANGES = {
    "cut_km_years": _ABOVE_ZERO,
    "mttr_hours": _ABOVE_ZERO,
    "detection_seconds": _DELAY,
    "protection_seconds": _DELAY,
    "restoration_seconds": _DELAY,
    "reversion_seconds": _DELAY,
    "at_seconds": SECONDS,
    "channel_mtbf_hours": _ABOVE_ZERO,
    "holding_seconds": _ABOVE_ZERO,
    "grade_of_service": Range(1e-12, 0.99, "a share from 1e-12 to 0.99, such as 0.01 or 1%"),
    "packet_rate": RATE,
    "fill": Range(1e-9, 100, "a share above 0, such as 0.8 or 80%"),
    "buffer_packets": whole(1, 10**9),
    "propagation_us_per_km": Range(0, 1e9, "a number from 0 to 1e9"),
    "switching_capacity": RATE,
    "max_loss": SHARE,
    "max_delay_seconds": SECONDS,
}


@dataclass(frozen=True, slots=True, kw_only=True)
class MarkovSettings:
    """Modelling choices, not facts about a network. Each field is a flag of ``survplan plan`` and ``evaluate``.

    ``cut_km_years`` and ``mttr_hours`` serve only where the network gives no failure data. ``at_seconds`` is the time
    of mr, by default half the repair time. ``packet_rate`` is per channel and second, by default what 1250-byte
    packets give. With a ``switching_capacity``, in the network's unit, every node is a queue as well. ``max_loss``
    and ``max_delay_seconds`` are limits that each demand passes or fails.
    """

    cut_km_years: float = CUT_KM_YEARS
    mttr_hours: float = MTTR_HOURS
    detection_seconds: float = 0.01
    protection_seconds: float = 0.05
    restoration_seconds: float = 2.0
    reversion_seconds: float = 60.0
    at_seconds: float | None = None
    channel_mtbf_hours: float = 500_000.0
    holding_seconds: float = 180.0
    grade_of_service: float = 0.01
    packet_rate: float | None = None
    fill: float = 0.8
    buffer_packets: int = 50
    propagation_us_per_km: float = 5.0
    switching_capacity: float | None = None
    max_loss: float | None = None
    max_delay_seconds: float | None = None

    def __post_init__(self) -> None:
        check_fields(self, _RANGES, "Cannot use these Markov settings")

    def switch_seconds(self, *, dedicated: bool) -> float:
        """T_s: the time from a failure until traffic flows on dedicated protection, or else on spare capacity."""
        return self.detection_seconds + (self.protection_seconds if dedicated else self.restoration_seconds)

    def at(self, repair_seconds: float) -> float:
        """When mr is read, after a failure with this mean repair time."""
        return repair_seconds / 2 if self.at_seconds is None else self.at_seconds
