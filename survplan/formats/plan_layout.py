"""The shape of ``plan.json``. Only types are checked here: whether a plan holds is for the verifier to say."""

from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, Strict, with_config
from typing_extensions import TypedDict

from survplan.model.design import Stage, Status
from survplan.model.problem import Holding

Number = Annotated[float, Strict(), Field(ge=-1e60, le=1e60, allow_inf_nan=False)]
Ids = tuple[str, ...]
_closed = with_config(ConfigDict(extra="forbid", coerce_numbers_to_str=True))


@_closed
class PurchaseEntry(TypedDict):
    """How many of the module of this capacity: a whole number, unless the settings allow fractions."""

    capacity: Number
    count: Number


@_closed
class FlowEntry(TypedDict):
    """Flow on a path, whose links are in order from the demand's source."""

    links: Ids
    flow: Number


@_closed
class WorkEntry(FlowEntry):
    """Working flow. `holding` says what becomes of its capacity in a failure."""

    holding: NotRequired[Holding]


@_closed
class FlowsEntry(TypedDict):
    """`restoration` adds to the working flow that survives; `routing` gives a demand's whole flow."""

    id: str
    restoration: NotRequired[dict[str, list[FlowEntry]]]
    routing: NotRequired[dict[str, list[FlowEntry]]]


@_closed
class FailureEntry(FlowsEntry):
    """A planned failure, and the flows that answer it."""

    links: NotRequired[Ids]
    nodes: NotRequired[Ids]
    weight: NotRequired[Annotated[float, Strict(), Field(gt=0, le=1e18)]]


@_closed
class ReserveEntry(TypedDict):
    """Capacity held on its links in every state: one way from a `source`, else both. An APS `protects` a link."""

    id: str
    links: Ids
    amount: Number
    source: NotRequired[str | None]
    protects: NotRequired[str | None]


@_closed
class DetourEntry(TypedDict):
    """A path that draws on the named reserve, else on spare capacity."""

    links: Ids
    reserve: NotRequired[str | None]


@_closed
class MoveEntry(TypedDict):
    """Flow that a demand gets back in each of the failures, optionally in place of one working path."""

    demand: str
    failures: Ids
    detours: list[DetourEntry]
    amount: Number
    replaces: NotRequired[Ids | None]


@_closed
class MatrixEntry(TypedDict):
    """How a further demand matrix is routed and protected on the same capacities."""

    working: dict[str, list[WorkEntry]]
    failures: NotRequired[list[FlowsEntry]]
    reserves: NotRequired[list[ReserveEntry]]
    moves: NotRequired[list[MoveEntry]]


@_closed
class ReferenceEntry(TypedDict):
    """The cost and bound of the same network planned with no protection."""

    cost: Number
    bound: Number


@_closed
class PlanFile(TypedDict):
    """What to buy, how to route, and what to do in each planned failure."""

    format: Literal["survplan-plan/1"]
    network: dict[str, Any]
    settings: NotRequired[dict[str, Any]]
    status: NotRequired[Status]
    cost: Number
    bound: NotRequired[Number | None]
    modules: NotRequired[dict[str, list[PurchaseEntry]]]
    working: dict[str, list[WorkEntry]]
    failures: list[FailureEntry]
    reserves: NotRequired[list[ReserveEntry]]
    moves: NotRequired[list[MoveEntry]]
    dropped: NotRequired[Ids]
    conceded: NotRequired[tuple[tuple[str, str], ...]]
    node_modules: NotRequired[dict[str, list[PurchaseEntry]]]
    matrices: NotRequired[dict[str, MatrixEntry]]
    value: NotRequired[Number | None]
    unprotected: NotRequired[ReferenceEntry | None]
    unfinished: NotRequired[tuple[Stage, ...]]
