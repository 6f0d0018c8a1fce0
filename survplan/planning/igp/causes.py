"""Why no capacity lets the network's own metrics meet the targets."""

from dataclasses import replace

import numpy as np

from survplan.model.errors import UnreachableError, some_of
from survplan.planning.igp.case import IgpCase
from survplan.planning.igp.losses import RoutedCase, excess
from survplan.planning.posing.refusals import out_of_reach
from survplan.planning.statement.catalogue import SLACK

_TUNE = "let --metrics tune choose other metrics"
_MOST_SHOWN = 8


def why_not_with_kept_metrics(case: IgpCase) -> UnreachableError:
    """The error for a case that is proven to have no plan. It describes the network with every candidate built."""
    routed, plenty = RoutedCase(case, case.given), case.catalogue.plenty
    note = ["That is with every candidate link built, and no other choice of them works."] * bool(case.candidates)
    if names := routed.unrouted:
        lines = [
            f"No plan can route {some_of(names)} on the network's metrics: a shortest path breaks a limit on hops, "
            "length, delay or admissible paths, or every path passes a router with igp_overload.",
            *note,
            f"Loosen the limit, or {_TUNE}.",
        ]
        return UnreachableError("\n".join(lines), demands=names)
    advice = f"Give these links modules or more installed capacity, add a link, or {_TUNE}"
    if short := _short(routed, routed.working):
        lines = ["No plan can carry the traffic on the network's metrics, even with no failure.", *_few(short)]
        return UnreachableError("\n".join([*lines, *note, f"{advice}."]), short)
    lost, reachable = routed.lost(np.minimum(routed.full, plenty)), {}
    if routed.loses_nothing:
        routed = _with_paths(routed)
        lost = routed.lost(np.minimum(routed.full, plenty))
    for goal in case.task.goals:
        if (most := 1 - excess(routed.losses_of([replace(goal, value=1.0)]), lost)) < goal.value - 1e-9:
            reachable[goal.name] = most
    missed = [goal for goal in case.task.goals if goal.name in reachable][:_MOST_SHOWN]
    lines = [out_of_reach(goal.name, goal.value, reachable[goal.name], exact=False) for goal in missed]
    short, broken = _short(routed, routed.full), _beyond_limits(routed)
    if not reachable and case.candidates and not case.catalogue.shared:
        lines = ["No plan can reach the targets, whichever candidate links it builds."]
    elif not reachable and not _short(routed, routed.floor):
        return UnreachableError(
            "No plan meets the targets on the network's metrics: the capacity that they need does not fit the limits "
            f"on switches, fibres or a link's modules. Raise those limits, lower the target, or {_TUNE}."
        )
    lines = [*(lines or ["No plan can reach the targets."]), "That is on the network's metrics.", *_few(short)]
    if broken:
        lines.append(f"  Some failure leaves no shortest path, or one that breaks a limit, for {some_of(broken)}.")
    advice = f"{advice}; or lower the target." if short else f"Loosen the limits, lower the target, or {_TUNE}."
    return UnreachableError("\n".join([*lines, *note, advice]), short, broken, reachable)


def _with_paths(routed: RoutedCase) -> RoutedCase:
    """The same, with the paths listed although none may lose anything."""
    listed = RoutedCase(routed.case, routed.weight)
    listed.loses_nothing = False
    return listed


def _short(routed: RoutedCase, need: np.ndarray) -> dict[str, str]:
    """A sentence for each link that cannot have so much capacity, by its id."""
    case, plenty = routed.case, routed.case.catalogue.plenty
    links, unit, scale = case.task.network.links, case.task.network.unit or "units", case.units.flow
    return {
        links[e].id: f"  Link {links[e].id} needs {need[e] * scale:,.6g} {unit}, and can have {plenty[e] * scale:,.6g}."
        for e in np.flatnonzero(need > plenty * (1 + SLACK))
    }


def _few(sentences: dict[str, str]) -> list[str]:
    rest = len(sentences) - _MOST_SHOWN
    return [*list(sentences.values())[:_MOST_SHOWN], *[f"  {rest} more links are short."] * (rest > 0)]


def _beyond_limits(routed: RoutedCase) -> list[str]:
    """The demands that lose traffic in some failure even where no link drops any."""
    lost = zip(routed.exposures or (), routed.lost(routed.full), strict=True)
    return list({own.matrix.task.demands[k].id: 0 for own, each in lost for k in own.demand[each > 0]})
