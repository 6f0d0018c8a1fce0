"""The units that cells and headings may carry."""

import re

RATES = {"b/s": 1.0, "kb/s": 1e3, "Mb/s": 1e6, "Gb/s": 1e9, "Tb/s": 1e12, "Pb/s": 1e15}
_RATE = re.compile(r"([kmgtp]?)(?:b|bits?)(?: ?/ ?s|ps|/sec| per second)|([kmgt])(?:b|bits?|e|be|ige?)?", re.IGNORECASE)
_SYMBOLS = {"€": "EUR", "£": "GBP", "$": "USD", "US$": "USD", "EURO": "EUR", "POUND": "GBP", "DOLLAR": "USD"}
_CURRENCY = r"[A-Z]{0,2}\$|[€£¥₹₩₺₽₪]|[A-Z]{3}|zł|kr\.?|Kč|Ft|Fr\.|lei|(?i:euros?|pounds?|dollars?|eur|usd|gbp)"
SCALE = r"[kKmM]|T(?=EUR|€)|(?i:mn|mio\.?|(?:thousand|million)s?(?: of)?)|['’]?000s?|(?:x ?)?1[ ,.]?000"
_PRICE = re.compile(rf"(?P<currency>{_CURRENCY}) ?(?P<scale>{SCALE})?")
_PRICE_SCALED = re.compile(rf"(?P<scale>{SCALE})? ?(?P<currency>{_CURRENCY})?")


def _spelt(factors: dict[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split()}


FACTORS = {
    "length": _spelt({"km kms kilometres kilometers": 1, "m metres meters": 1e-3, "mi mile miles": 1.609344}),
    "time": _spelt(
        {
            "h hr hrs hour hours h:mm hh:mm hh:mm:ss": 1,
            "min mins minute minutes": 1 / 60,
            "s sec seconds": 1 / 3600,
            "d day days": 24,
            "wk wks week weeks": 168,
            "mo month months": 730,
            "a y yr yrs year years": 8760,
        }
    ),
    "delay": _spelt(
        {
            "ms msec msecs millis millisec millisecs millisecond milliseconds": 1,
            "µs μs us µsec μsec usec usecs micros microsec microsecs microsecond microseconds": 1e-3,
            "ns nanoseconds": 1e-6,
            "s sec secs second seconds": 1e3,
        }
    ),
    "frequency": _spelt({"ghz": 1, "thz": 1e3, "mhz": 1e-3}),
    "share": _spelt({"% percent pct": 0.01}),
    "angle": _spelt({"° deg degrees °n °e n e": 1, "°s °w s w": -1}),
}
"""Per kind of quantity, each unit in terms of the network's: km, hours, ms, GHz, fractions and degrees."""

KINDS = {
    **dict.fromkeys(("installed", "module_capacity", "volume", "channel_size"), "traffic"),
    **dict.fromkeys(("switching_capacity", "max_capacity", "routing_unit", "amount"), "traffic"),
    **dict.fromkeys(("module_cost", "installed_cost", "setup_cost", "routing_cost", "revenue"), "money"),
    **dict.fromkeys(("mtbf_hours", "mttr_hours"), "time"),
    **dict.fromkeys(("lon", "lat"), "angle"),
    **dict.fromkeys(("x", "y", "subscribers", "igp_metric", "max_hops", "max_modules", "weight"), "plain"),
    **dict.fromkeys(("length_km", "max_km", "max_km_failed"), "length"),
    **dict.fromkeys(("delay_ms", "max_delay_ms", "max_delay_ms_failed"), "delay"),
    **dict.fromkeys(("failure_probability", "availability", "unavailability", "a_min", "b_min"), "share"),
    **dict.fromkeys(("quantity", "installed_modules", "max_hops_failed", "igp_metric_reverse"), "plain"),
    **dict.fromkeys(("pairs", "max_pairs", "spare_pairs", "count"), "plain"),
    **dict.fromkeys(("cost", "pair_cost", "regenerator_cost"), "money"),
    **dict.fromkeys(("width_ghz", "start_ghz", "centre_ghz"), "frequency"),
    "capacity": "traffic",
    "reach_km": "length",
    "growth": "share",
}
"""The kind of quantity in each numeric column."""
WHOLE = {key for key, kind in KINDS.items() if kind == "plain"} - {"x", "y", "weight"}
"""Counts and metrics."""


def rate_name(unit: str) -> str | None:
    """The usual name of a bit rate: Gb/s for Gbps, Gbit/s or G. GB/s is bytes, and gets none."""
    found = _RATE.fullmatch(unit)
    if not found or re.search("B(?:/s|ps|$)", unit):
        return None
    return next(name for name in RATES if name[:-3].lower() == (found[1] or found[2] or "").lower())


def money(unit: str) -> tuple[float, str | None] | None:
    """(1000, "EUR") for kEUR, k€, €000 or thousands of euros."""
    found = _PRICE.fullmatch(unit) or _PRICE_SCALED.fullmatch(unit)
    if not found:
        return None
    scale = 1.0 if not found["scale"] else 1e6 if found["scale"][0] in "mM" else 1e3
    return scale, currency_name(found["currency"]) if found["currency"] else None


def currency_name(text: str) -> str:
    """EUR for € or euros."""
    return _SYMBOLS.get(text.upper().removesuffix("S"), text.upper())


def is_unit(text: str, kind: str | None = None) -> bool:
    """Whether text is a unit of that kind, or of any but a delay: US, MS and NS are more often places."""
    if kind == "traffic":
        return rate_name(text) is not None
    if kind == "money":
        return bool(text) and money(text) is not None
    if kind is None:
        return any(is_unit(text, other) for other in ("traffic", "money", *FACTORS) if other != "delay")
    return text.lower().rstrip(".") in FACTORS.get(kind, ())
