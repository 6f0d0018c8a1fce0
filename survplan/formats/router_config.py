"""Changes of metric as the lines that IOS XR, Junos and FRR take, for IS-IS and for OSPF.

A network's file names no interface, process or area, so those are placeholders in angle brackets. Ids are
percent-encoded: none can end a line or a comment, or call up a router's help with a question mark.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple
from urllib.parse import quote

from survplan.model.network import LARGEST_METRIC
from survplan.model.results.igp import MetricChange


class Dialect(NamedTuple):
    """``opening`` and ``closing`` go round a router's lines, and ``interface`` leads to a ``metric`` or ``passive``."""

    title: str
    comment: str
    interface: str
    metric: str
    passive: str
    opening: tuple[str, ...] = ()
    closing: tuple[str, ...] = ()


DIALECTS = {
    "isis-ios-xr": Dialect(
        "IS-IS on IOS XR",
        "!",
        " interface <{}>\n",
        "  address-family ipv4 unicast\n   metric {}\n  exit\n exit",
        "  passive\n exit",
        ("router isis <PROCESS>",),
        ("exit",),
    ),
    "isis-junos": Dialect("IS-IS on Junos", "#", "set protocols isis interface <{}> ", "level 2 metric {}", "passive"),
    "isis-frr": Dialect("IS-IS on FRR", "!", "interface <{}>\n", " isis metric {}\nexit", " isis passive\nexit"),
    "ospf-ios-xr": Dialect(
        "OSPF on IOS XR",
        "!",
        "  interface <{}>\n",
        "   cost {}\n  exit",
        "   passive enable\n  exit",
        ("router ospf <PROCESS>", " area <AREA>"),
        (" exit", "exit"),
    ),
    "ospf-junos": Dialect(
        "OSPF on Junos", "#", "set protocols ospf area <AREA> interface <{}> ", "metric {}", "passive"
    ),
    "ospf-frr": Dialect("OSPF on FRR", "!", "interface <{}>\n", " ip ospf cost {}\nexit", " ip ospf passive\nexit"),
}
_NARROW = 63
"""The largest IS-IS metric of the old style."""


def config_text(changes: Sequence[MetricChange], name: str) -> str:
    """For the dialect of this name. The changes of one router must follow each other."""
    return "".join(f"{line}\n" for line in _lines(changes, DIALECTS[name], isis=name.startswith("isis")))


def _lines(changes: Sequence[MetricChange], dialect: Dialect, *, isis: bool) -> Iterator[str]:
    mark = dialect.comment
    yield f"{mark} {dialect.title}. Each block is for one router. Replace what is in angle brackets."
    yield f"{mark} An interface goes by the id of its link."
    if isis and any((change.new or 0) > _NARROW for change in changes):
        yield f"{mark} Metrics over {_NARROW} need wide metrics on every router."
    if not isis and any((change.new or 0) > LARGEST_METRIC for change in changes):
        yield f"{mark} There are no lines, as OSPF takes no cost over {LARGEST_METRIC}."
        return
    for router, own in groupby(changes, lambda change: change.router):
        yield ""
        yield f"{mark} Router {_inert(router)}"
        yield from dialect.opening
        for change in own:
            was = "" if change.old is None else f", was {change.old:.12g}"
            yield f"{mark} To {_inert(change.towards)}{was}"
            setting = dialect.passive if change.new is None else dialect.metric.format(change.new)
            yield dialect.interface.format(_inert(change.link)) + setting
        yield from dialect.closing


def _inert(name: str) -> str:
    return quote(name, safe="/:")
