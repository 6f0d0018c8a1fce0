"""Headings of delays and of limits in a failure. Their words come in any order, so they are read word by word."""

import re
from functools import lru_cache

from survplan.formats.tables.units import is_unit


def _phrase(pattern: str) -> re.Pattern[str]:
    """Whole words in any case, where a space may also be a hyphen, an underscore or nothing."""
    return re.compile(rf"(?<![^\W_])(?:{pattern.replace(' ', '[ _-]?')})(?![^\W_])", re.IGNORECASE)


ROUND_TRIP = _phrase("rtts?|rtd|round trips?(?: times?)?|(?:two|2) way")
ONE_WAY = _phrase("owd|(?:one|1) way|each way|rtt / 2|half rtt")
DELAY = _phrase("latency|latencies|delays?|rtts?|rtd|owd|round trip")
SWITCHING_TIME = _phrase("(?:restoration|fail over|recovery|re route) (?:delay|latency)|protection delay")
"""These may be the time that traffic takes to move to its backup."""

_WHEN = "(?:(?:in|on|under|during|after|with|when|if) (?:case of )?(?:an? |any )?)?"
_NO_FAILURE = _phrase(f"{_WHEN}(?:(?:no|without) (?:failures?|faults?)|(?:failure|fault) free|normal|working|primary)")
_IN_FAILURE = _phrase(
    f"{_WHEN}(?:(?:single )?(?:link |fib(?:re|er) )?(?:failures?|faults?|cuts?)|failed|fail over|back up"
    "|protect(?:ion|ed)?|restor(?:ation|ed)|recovery"
    "|re rout(?:ed?|ing)|secondary|degraded|outage)(?: (?:path|route|case|state|mode))?"
)
_LIMIT = _phrase(
    "max(?:imum)?|limit|budget|bound|cap|ceiling|sla|slo|target|objective|req(?:uired|uirement)?|allow(?:ed|able)"
    "|guaranteed?|committed|constraint|threshold|tolerance|acceptable|worst case"
)
_FILLER = _phrase(
    "in|of|the|e2e|end to end|path|route|link|span|fib(?:re|er)|propagation|transit|total|service|network|time"
    "|operation|state|est(?:imated)?|approx"
)
_MEASURED = _phrase("measured|actual|observed|current|today|achieved|typical|avg|average|mean|median")
_LEAST = _phrase("min(?:imum)?")
_ANOTHER_THING = _phrase(
    r"jitter|variation|differen\w+|skew|margin|penalty|class|met|km|switch\w*|convergence|set up|delivery|provisioning"
    "|hours?|days?|weeks?|months?"
)


def split_failure(text: str) -> tuple[str, bool]:
    """A heading without the words that say when it holds, and whether that is in a failure."""
    rest, count = _IN_FAILURE.subn(" ", _NO_FAILURE.sub(" ", text))
    return " ".join(rest.split()), count > 0


def states_a_limit(heading: str) -> bool:
    return _LIMIT.search(_spaced(heading)) is not None


@lru_cache(maxsize=4096)
def delay_meaning(table: str, text: str) -> tuple[str, int, str] | None:
    """The key, rank and unit of a link's delay, or of a demand's limit on it. What was measured is no limit."""
    rest = text = _spaced(text)
    for known in (ONE_WAY, ROUND_TRIP, DELAY, _LIMIT, _FILLER, _MEASURED, _LEAST):
        rest = known.sub(" ", rest)
    words = re.findall(r"[^\W_]+", rest)
    units = [word for word in words if is_unit(word, "delay")]
    unit, is_plain, is_limit = "".join(units[:1]), len(units) == len(words), states_a_limit(text)
    unit = unit or " ".join(re.findall(r"[^\W_]+", " ".join(re.findall(r"[(\[][^)\]]*", rest))))
    if _ANOTHER_THING.search(text) or len(units) > 1:
        return None
    if table == "links" and DELAY.search(text) and is_plain:
        doubts = (ROUND_TRIP, _MEASURED, _LEAST, _LIMIT)
        return "delay_ms", sum(2**n for n, doubt in enumerate(doubts) if doubt.search(text)), unit
    if table != "demands" or _MEASURED.search(text) or _LEAST.search(text):
        return None
    is_delay = (is_plain or is_limit) if DELAY.search(text) else is_plain and is_limit and unit.lower() == "ms"
    return ("max_delay_ms", int(not is_limit), unit) if is_delay else None


def is_round_trip(text: str, otherwise: bool = False) -> bool:
    """``otherwise`` holds where the text does not say."""
    text = _spaced(text)
    return not ONE_WAY.search(text) and (ROUND_TRIP.search(text) is not None or otherwise)


def without_way(text: str) -> str:
    """20 ms for "20 ms (RTT)"."""
    return ROUND_TRIP.sub("", ONE_WAY.sub("", text)).strip(" ,()")


def _spaced(text: str) -> str:
    """Three words for maxLatencyMs, but one for mSec."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
