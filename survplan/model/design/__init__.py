"""The answer: what to buy and how to route, and the plan that adds a cost and a proof."""

from survplan.model.design.plan import (
    TOLERANCE,
    ZERO_GAP,
    Considered,
    Design,
    Metrics,
    Plan,
    Purchase,
    Reference,
    Stage,
    Status,
    relative_gap,
)
from survplan.model.design.records import Detour, Move, Records, Reserve, Work, merged_works
from survplan.model.network.metrics import LARGEST_METRIC
