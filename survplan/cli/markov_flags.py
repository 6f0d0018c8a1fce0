"""The flags that set a plan's Markov measures."""

from typing import Annotated, Any

from survplan.cli.console import parse_share
from survplan.cli.groups import panel
from survplan.model.markov.settings import MarkovSettings

_DEFAULT = MarkovSettings()
Number = float | None


def _flag(text: str, default: float | str | None, metavar: str, **more: Any) -> Any:
    shown = f"{default:g}" if isinstance(default, int | float) else default or False
    return panel("Markov measures")(text, metavar, show_default=shown, **more)


def _share(text: str, default: float | None) -> Any:
    return _flag(text, default, "SHARE", parser=parse_share)


def markov_flags(
    cut_km_years: Annotated[
        Number, _flag("Cable length with one cut a year, for links with no data.", _DEFAULT.cut_km_years, "KM")
    ] = None,
    mttr_hours: Annotated[Number, _flag("Repair time, where the network has none.", _DEFAULT.mttr_hours, "H")] = None,
    detection_seconds: Annotated[Number, _flag("Time to notice a failure.", _DEFAULT.detection_seconds, "S")] = None,
    protection_seconds: Annotated[
        Number, _flag("Time to switch to dedicated protection.", _DEFAULT.protection_seconds, "S")
    ] = None,
    restoration_seconds: Annotated[
        Number, _flag("Time to reroute in spare capacity.", _DEFAULT.restoration_seconds, "S")
    ] = None,
    reversion_seconds: Annotated[
        Number, _flag("Time to move back after a repair.", _DEFAULT.reversion_seconds, "S")
    ] = None,
    at_seconds: Annotated[Number, _flag("When mr is read, from the failure.", "half the repair time", "S")] = None,
    channel_mtbf_hours: Annotated[Number, _flag("MTBF of one channel.", _DEFAULT.channel_mtbf_hours, "H")] = None,
    holding_seconds: Annotated[Number, _flag("Mean length of a call.", _DEFAULT.holding_seconds, "S")] = None,
    grade_of_service: Annotated[Number, _share("Blocking of the working channels.", _DEFAULT.grade_of_service)] = None,
    packet_rate: Annotated[Number, _flag("Packets a second on one channel.", "1e5 per Gb/s", "RATE")] = None,
    fill: Annotated[Number, _share("How full of packets a demand's volume is.", _DEFAULT.fill)] = None,
    buffer_packets: Annotated[int | None, _flag("Packets that a queue holds.", _DEFAULT.buffer_packets, "N")] = None,
    propagation_us_per_km: Annotated[
        Number, _flag("Propagation delay, in microseconds per km.", _DEFAULT.propagation_us_per_km, "US")
    ] = None,
    switching_capacity: Annotated[
        Number, _flag("Make every node a queue of this capacity, in the network's unit.", None, "VOLUME")
    ] = None,
    max_loss: Annotated[Number, _share("Packet loss above which a demand fails.", None)] = None,
    max_delay_seconds: Annotated[Number, _flag("Mean delay above which a demand fails.", None, "S")] = None,
) -> dict[str, Any]:
    """The flags that were given, as keyword arguments of ``MarkovSettings``."""
    return {name: value for name, value in locals().items() if value is not None}
