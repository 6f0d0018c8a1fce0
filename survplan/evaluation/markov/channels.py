"""How much of a network's unit is one channel, and how many packets a second that carries."""

import math
import re
from dataclasses import dataclass

from survplan.model.design import TOLERANCE
from survplan.model.network import Network

CHANNEL_BITS = 1e9
PACKET_BITS = 1250 * 8
MOST_WITHOUT_UNIT = 2_000
MOST_CHANNELS = 20_000

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "p": 1e15}
_WORDS = {"kilo": "k", "mega": "m", "giga": "g", "tera": "t", "peta": "p"}
_BIT_RATE = re.compile(
    r"(kilo|mega|giga|tera|peta|[kmgtp]?)(b|bits?|bytes?)(/s|/sec|ps|persec|persecond)", re.IGNORECASE
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Channels:
    """``size`` is in the network's unit, and ``packet_rate`` per channel and second."""

    size: float
    packet_rate: float
    illustrative: bool
    assumption: str

    def trunks(self, volume: float) -> int:
        """Whole channels, rounded up. A solver's last digits do not start a new one."""
        return math.ceil(volume / self.size * (1 - 2 * TOLERANCE))

    @property
    def packets_per_unit(self) -> float:
        return self.packet_rate / self.size


def bits_per_second(unit: str | None) -> float | None:
    """The size of a unit such as Gb/s, Mbit/s or kbps; None for one that is no bit rate."""
    found = _BIT_RATE.fullmatch(re.sub(r"[\s_-]", "", unit or ""))
    if not found:
        return None
    prefix, what, per = found.groups()
    in_bytes = what.lower().startswith("byte") or (what == "B" and per.islower())
    return _PREFIXES[_WORDS.get(prefix.lower(), prefix.lower())] * (8 if in_bytes else 1)


def channels_of(network: Network, largest: float, packet_rate: float | None) -> Channels:
    """``largest`` is the greatest capacity or load of any link. Channels grow tenfold until it has few enough."""
    bits = bits_per_second(network.unit)
    given = network.channel_size or (CHANNEL_BITS / bits if bits else None)
    sentences, growth = [], 1.0
    if given is None:
        fitting = _power_of_ten(largest / MOST_WITHOUT_UNIT)
        size = fitting if 0 < largest < 1 else max(1.0, fitting)
        sentences.append("The network has no channel_size and no bit rate as its unit.")
    else:
        growth = max(1.0, _power_of_ten(largest / given / MOST_CHANNELS))
        size = given * growth
        if growth > 1:
            sentences.append(f"Channels are {growth:g} times as large, so that no link has over {MOST_CHANNELS:,}.")
    usual_rate = (given * bits if given and bits else CHANNEL_BITS) / PACKET_BITS
    rate = growth * (packet_rate or usual_rate)
    unit = network.unit or "volume units"
    sentences.append(f"One channel is {size:g} {unit}: one call, or {rate:g} packets a second.")
    illustrative = given is None or (bits is None and packet_rate is None)
    if illustrative:
        sentences.append("Counts of calls and packets are illustrative.")
    return Channels(size=size, packet_rate=rate, illustrative=illustrative, assumption=" ".join(sentences))


def _power_of_ten(least: float) -> float:
    """The smallest one that is not below ``least``."""
    return 10.0 ** math.ceil(math.log10(least) - 1e-9) if least > 0 else 1.0
