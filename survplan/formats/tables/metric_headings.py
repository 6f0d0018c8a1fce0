"""Headings of routing metrics, whose words come in any order: "IS-IS metric A-Z", "Z-end OSPF cost"."""

import re

_PROTOCOL = re.compile(r"(?<![a-z])(?:is[ _-]?is|ospf(?:v[23])?)(?![a-z])")
_REVERSE = re.compile(
    r"\b(?:[zb] ?(?:-?>|→|-|–|to|2)? ?a|(?:target|dest|dst) ?(?:-?>|→|-|to) ?(?:source|src)"
    r"|reverse|rev|return|back(?:wards?)?|inbound)\b"
)
_FORWARD = re.compile(
    r"\b(?:a ?(?:-?>|→|-|–|to|2)? ?[zb]|(?:source|src) ?(?:-?>|→|-|to) ?(?:target|dest|dst)|forward|fwd|outbound)\b"
)
_FAR_END = {"z", "b", "remote", "far", "target"}
_NEAR_END = {"a", "local", "near", "source"}
_FILLERS = {
    "link",
    "interface",
    "routing",
    "current",
    "configured",
    "wide",
    "level",
    "l",
    "at",
    "end",
    "side",
    "direction",
}


def metric_meaning(text: str) -> tuple[str, int] | None:
    """The key and its rank. The protocols rank alike, so that a table with a column for each is refused."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text).lower()
    rest, protocols = _PROTOCOL.subn(" ", re.sub(r"\bl(?:evel)?[ -]?2\b", " ", spaced))
    rest, reverse = _REVERSE.subn(" ", rest)
    rest, forward = _FORWARD.subn(" ", rest)
    words = set(re.findall(r"[^\W_]+", rest)) - _FILLERS
    is_reverse = bool(reverse or words & _FAR_END)
    is_directed = is_reverse or bool(forward or words & _NEAR_END)
    words -= _FAR_END | _NEAR_END
    if protocols or "igp" in words:
        is_metric = words <= {"igp", "metric", "metrics", "cost", "weight"} and bool(words)
    else:
        is_metric = words in ({"metric"}, {"metrics"})
    rank = 0 if spaced in ("igp metric", "igp metric reverse") else 3 if protocols else 1 if "igp" in words else 2
    return ("igp_metric" + "_reverse" * is_reverse, rank + 4 * (rank > 0 and not is_directed)) if is_metric else None
