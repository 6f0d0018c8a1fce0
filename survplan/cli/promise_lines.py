"""A plan's routes and its promises, as the commands print them."""

from collections.abc import Iterator

from survplan.model.errors import some_of
from survplan.model.results.promises import Promises
from survplan.model.results.routes import RouteFigures

_MOST_EXPLAINED = 3


def route_lines(routes: RouteFigures | None) -> Iterator[str]:
    """Nothing, if nothing is carried."""
    if routes is None or routes.traffic_km_ratio is None:
        return
    counts = f"{routes.paths:,} ({routes.working_paths:,} working, {routes.backup_paths:,} backup)"
    yield f"Paths to configure: {counts}" if routes.paths else "Routes: the shortest paths by metric"
    name, slowest = max(routes.demands.items(), key=lambda item: item[1].worst_delay_ms)
    when = f" in {slowest.worst_delay_failure}" if slowest.worst_delay_failure else ""
    yield (
        f"  Traffic travels {routes.traffic_km_ratio:.3f} times its shortest distance. "
        f"The longest delay is {slowest.worst_delay_ms:,.4g} ms ({name}{when})"
    )
    if routes.cut_short:
        yield "  The search for short routes was cut short"


def promise_lines(promises: Promises | None) -> Iterator[str]:
    """Per kind, the counts, and the first few that are not kept."""
    for kind, own in promises.by_kind().items() if promises else ():
        yield f"Promises of {kind}: {own.counted}"
        broken = own.verdicts[: own.broken]
        for one in broken[:_MOST_EXPLAINED]:
            cause = f" ({'most from' if kind == 'availability' else 'in'} {one.failure})" if one.failure else ""
            yield f"  Broken: {one.demand} {one.found}{cause}; promised: {one.promised}"
        if more := [one.demand for one in broken[_MOST_EXPLAINED:]]:
            yield f"  Also broken: {some_of(more)}"
        if unknown := [one for one in own.verdicts if one.verdict == "not known"]:
            yield f"  Not known: {some_of([one.demand for one in unknown])}; {unknown[0].demand} {unknown[0].found}"
