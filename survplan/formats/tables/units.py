"""The units that cells and headings may carry."""

import re

RATES = {"b/s": 1.0, "kb/s": 1e3, "Mb/s": 1e6, "Gb/s": 1e9, "Tb/s": 1e12, "Pb/s": 1e15}
_RATE = re.compile(r"([kmgtp]?)(?:b|bits?)(?:/s|ps|/sec| per second)|([kmgt])(?:b|bit|e|be)?", re.IGNORECASE)
_CURRENCY = re.compile(r"([kM]?) ?([$€£¥]|[A-Z]{3}|eur|usd|gbp)?")
_SYMBOLS = {"€": "EUR", "£": "GBP", "$": "USD"}


def _spelt(factors: dict[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split()}


FACTORS = {
    "length": _spelt({"km kms kilometres kilometers": 1, "m metres meters": 1e-3, "mi mile miles": 1.609344}),
    "time": _spelt(
        {"h hr hrs hour hours": 1, "min minutes": 1 / 60, "s seconds": 1 / 3600, "d day days": 24, "y year years": 8760}
    ),
    "share": _spelt({"% percent pct": 0.01}),
    "angle": _spelt({"° deg degrees": 1}),
}
"""Per kind of quantity, each unit in terms of the network's: km, hours, fractions and degrees."""

KINDS = {
    **dict.fromkeys(("installed", "module_capacity", "volume", "channel_size"), "traffic"),
    **dict.fromkeys(("switching_capacity", "max_capacity", "routing_unit", "amount"), "traffic"),
    **dict.fromkeys(("module_cost", "installed_cost", "setup_cost", "routing_cost", "revenue"), "money"),
    **dict.fromkeys(("mtbf_hours", "mttr_hours"), "time"),
    **dict.fromkeys(("lon", "lat"), "angle"),
    **dict.fromkeys(("x", "y", "subscribers", "igp_metric", "max_hops", "max_modules", "weight"), "plain"),
    **dict.fromkeys(("length_km", "max_km"), "length"),
    **dict.fromkeys(("failure_probability", "a_min", "b_min"), "share"),
}
"""The kind of quantity in each numeric column."""


def rate_name(unit: str) -> str | None:
    """The usual name of a bit rate: Gb/s for Gbps, Gbit/s or G. GB/s is bytes, and gets none."""
    found = _RATE.fullmatch(unit)
    if not found or re.search("B(?:/s|ps|$)", unit):
        return None
    return next(name for name in RATES if name[:-3].lower() == (found[1] or found[2] or "").lower())


def money(unit: str) -> tuple[float, str | None] | None:
    """(1000, "EUR") for kEUR or k€."""
    found = _CURRENCY.fullmatch(unit)
    if not found:
        return None
    return {"": 1.0, "k": 1e3, "M": 1e6}[found[1]], currency_name(found[2]) if found[2] else None


def currency_name(text: str) -> str:
    """EUR for €."""
    return _SYMBOLS.get(text, text.upper())


def is_unit(text: str, kind: str | None = None) -> bool:
    """Whether text is a unit of that kind, or of any."""
    if kind == "traffic":
        return rate_name(text) is not None
    if kind == "money":
        return bool(text) and money(text) is not None
    if kind is None:
        return any(is_unit(text, other) for other in ("traffic", "money", *FACTORS))
    return text.lower() in FACTORS.get(kind, ())
