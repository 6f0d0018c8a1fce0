"""A network's routing metrics as the whole numbers that routers take, one for each direction of each link."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from statistics import median_low

from survplan.model.errors import some_of
from survplan.model.network.parts import Inventory

LARGEST_METRIC = 65_535
_WIDE_GAP = 100
"""A metric this many times the next smaller one is taken to keep traffic off its link."""
_MOST_TIERS = 4
_RANGE = f"whole numbers from 1 to {LARGEST_METRIC:,}"


def has_metrics(network: Inventory) -> bool:
    """Whether the network states the metrics of its routers. A graph's weights, which may be anything, do not."""
    return not network.metrics_assumed and any(link.igp_metric is not None for link in network.links)


def igp_metrics(network: Inventory) -> tuple[dict[str, tuple[int, int]], tuple[str, ...]]:
    """Forward and reverse metric of every link, by its id and in order, and a sentence for each assumption made.

    Metrics that a router could take stay as they are. A link with none takes the median. If no link has one, they are
    the lengths in whole km or, if a length is missing, all 1.
    """
    pairs, assumed = _as_given(network)
    values = sorted({value for pair in pairs for value in pair})
    if all(float(value).is_integer() and value <= LARGEST_METRIC for value in values):
        whole: Mapping[float, int] = {value: int(value) for value in values}
    else:
        whole, sentence = _made_whole(values, pairs, len(network.nodes) - 1)
        assumed.append(sentence)
    metrics = {link.id: (whole[there], whole[back]) for link, (there, back) in zip(network.links, pairs, strict=True)}
    return metrics, tuple(assumed)


def _as_given(network: Inventory) -> tuple[list[tuple[float, float]], list[str]]:
    given = [link.igp_metric for link in network.links if link.igp_metric is not None]
    if not given:
        lengths = [max(1, round(link.length_km)) for link in network.links if link.length_km is not None]
        basis, values = ("length_km", lengths) if len(lengths) == len(network.links) else ("hops", None)
        sentences = [f"No link has an igp_metric, so the IGP routes by {basis}."] if network.links else []
        return [(value, value) for value in values or [1] * len(network.links)], sentences
    typical, missing = median_low(given), [link.id for link in network.links if link.igp_metric is None]
    forward = [link.igp_metric or typical for link in network.links]
    pairs = [(there, link.igp_metric_reverse or there) for link, there in zip(network.links, forward, strict=True)]
    return pairs, [f"Links with no igp_metric take the median, {typical:g} ({some_of(missing)})."] if missing else []


def _made_whole(
    values: Sequence[float], pairs: Sequence[tuple[float, float]], most_hops: int
) -> tuple[Mapping[float, int], str]:
    """The whole number for each of the sorted values, and what that does to the routes."""
    exact = _exactly(values, pairs, most_hops, _MOST_TIERS)
    if exact is not None:
        ends = " and ".join(f"{value:.12g} is {exact[value]}" for value in dict.fromkeys((values[0], values[-1])))
        return exact, f"The metrics are scaled to {_RANGE}, with the same shortest paths and ties: {ends}."
    usual: Mapping[float, int] = {}
    for count in _wide_gaps(values, _WIDE_GAP):
        if (found := _in_proportion(values[:count])) and max(found.values()) < LARGEST_METRIC / 2:
            usual = found
            break
    least, factor = max(usual.values(), default=0) + 1, LARGEST_METRIC / values[-1]
    rounded = {value: max(least, round(value * factor)) for value in values[len(usual) :]}
    which = f"Metrics of {values[len(usual)]:.12g} and more" if usual else "The metrics"
    sentence = f"{which} are multiplied by {factor:.6g} and rounded, to give {_RANGE}; that may make or break ties."
    return {**usual, **rounded}, sentence


def _exactly(
    values: Sequence[float], pairs: Sequence[tuple[float, float]], most_hops: int, tiers: int
) -> Mapping[float, int] | None:
    """Whole numbers that order all paths as the values do, if such are found.

    Where the small values of a path cannot add up to one step between large ones, they only break ties. The step can
    then shrink to just over their sum. One value above all others gets the largest, which leaves room to tune them.
    """
    if (whole := _in_proportion(values)) or tiers == 1:
        return whole
    for count in _wide_gaps(values, 2)[:_MOST_TIERS]:
        large = _in_proportion(values[count:])
        small = large and _exactly(values[:count], pairs, most_hops, tiers - 1)
        if large and small:
            step = values[-1] / large[values[-1]]
            new_step = int(_longest_path(small, pairs, most_hops)) + 1
            only_break_ties = _longest_path({value: value for value in small}, pairs, most_hops) < step
            if only_break_ties and new_step * large[values[-1]] <= LARGEST_METRIC:
                new_step = LARGEST_METRIC if tiers == _MOST_TIERS and len(large) == 1 else new_step
                return {**small, **{value: new_step * steps for value, steps in large.items()}}
    return None


def _wide_gaps(values: Sequence[float], ratio: float) -> list[int]:
    """How many values lie under each gap of at least this ratio, the widest first."""
    gaps = sorted(((high / low, count) for count, (low, high) in enumerate(pairwise(values), 1)), reverse=True)
    return [count for width, count in gaps if width >= ratio]


def _longest_path(counted: Mapping[float, float], pairs: Sequence[tuple[float, float]], most_hops: int) -> float:
    """No simple path has a larger sum, if each metric counts as given and any other as 0."""
    return sum(sorted((max(counted.get(value, 0) for value in pair) for pair in pairs), reverse=True)[:most_hops])


def _in_proportion(values: Sequence[float]) -> Mapping[float, int] | None:
    """Whole numbers in range that are in the ratios of the sorted values: their own digits, else the smallest."""
    for places in range(7):
        shifted = [value * 10**places for value in values]
        if shifted[-1] <= LARGEST_METRIC and all(math.isclose(value, round(value), rel_tol=1e-12) for value in shifted):
            return dict(zip(values, map(round, shifted), strict=True))
    ratios, common = [], 1
    for value in values:
        ratio = Fraction(value / values[-1]).limit_denominator(LARGEST_METRIC)
        common = math.lcm(common, ratio.denominator)
        if common > LARGEST_METRIC or not math.isclose(ratio, value / values[-1], rel_tol=1e-12):
            return None
        ratios.append(ratio)
    return {value: int(ratio * common) for value, ratio in zip(values, ratios, strict=True)}
