"""The shape of ``plan.json``. Only types are checked here: whether a plan holds is for the verifier to say."""

from typing import Annotated, Any, Literal, NotRequired

from typing_extensions import TypedDict

from survplan.model.design import Stage, Status
from survplan.model.problem import Holding
from survplan.model.validation import Id, number

Number = Annotated[float, number(-1e60, 1e60, "a number from -1e60 to 1e60")]
Ids = tuple[Id, ...]


class PurchaseEntry(TypedDict):
    """How many of the module of this capacity: a whole number, unless the settings allow fractions."""

    capacity: Number
    count: Number


class FlowEntry(TypedDict):
    """Flow on a path, whose links are in order from the demand's source."""

    links: Ids
    flow: Number


class WorkEntry(FlowEntry):
    """Working flow. `holding` says what becomes of its capacity in a failure."""

    holding: NotRequired[Holding]


class FlowsEntry(TypedDict):
    """`restoration` adds to the working flow that survives; `routing` gives a demand's whole flow."""

    id: Id
    restoration: NotRequired[dict[Id, list[FlowEntry]]]
    routing: NotRequired[dict[Id, list[FlowEntry]]]


class FailureEntry(FlowsEntry):
    """A planned failure, and the flows that answer it."""

    links: NotRequired[Ids]
    nodes: NotRequired[Ids]
    weight: NotRequired[Annotated[float, number(5e-324, 1e18, "a number above 0, up to 1e18")]]


class ReserveEntry(TypedDict):
    """Capacity held on its links in every state: one way from a `source`, else both. An APS `protects` a link."""

    id: Id
    links: Ids
    amount: Number
    source: NotRequired[Id | None]
    protects: NotRequired[Id | None]


class DetourEntry(TypedDict):
    """A path that draws on the named reserve, else on spare capacity."""

    links: Ids
    reserve: NotRequired[Id | None]


class MoveEntry(TypedDict):
    """Flow that a demand gets back in each of the failures, optionally in place of one working path."""

    demand: Id
    failures: Ids
    detours: list[DetourEntry]
    amount: Number
    replaces: NotRequired[Ids | None]


class MatrixEntry(TypedDict):
    """How a further demand matrix is routed and protected on the same capacities."""

    working: dict[Id, list[WorkEntry]]
    failures: NotRequired[list[FlowsEntry]]
    reserves: NotRequired[list[ReserveEntry]]
    moves: NotRequired[list[MoveEntry]]


class ReferenceEntry(TypedDict):
    """The cost and bound of the same network planned with no protection, or with no bypass."""

    cost: Number
    bound: Number


class ConsideredEntry(TypedDict):
    """The links that the bound holds over, each with its fibres. They are `complete` if every fibre route has one."""

    complete: bool
    no_bypass: NotRequired[ReferenceEntry | None]
    links: dict[Id, Ids]


class IgpEntry(TypedDict):
    """Each link's metrics, forward and reverse. A link that is left out carries nothing."""

    metrics: dict[Id, tuple[Number, Number]]


class SectionEntry(TypedDict):
    """A stretch with no regenerator. `start_ghz` counts from the edge of the band."""

    fibres: Ids
    start_ghz: Number


class LightpathEntry(TypedDict):
    """A wavelength that the plan lights. Its sections are in order from the link's source."""

    link: Id
    mode: Id
    sections: list[SectionEntry]


class PlanFile(TypedDict):
    """What to buy, how to route, and what to do in each planned failure."""

    format: Literal["survplan-plan/1", "survplan-plan/2"]
    network: dict[str, Any]
    settings: NotRequired[dict[str, Any]]
    status: NotRequired[Status]
    cost: Number
    bound: NotRequired[Number | None]
    modules: NotRequired[dict[Id, list[PurchaseEntry]]]
    igp: NotRequired[IgpEntry]
    lightpaths: NotRequired[list[LightpathEntry]]
    fibre_pairs: NotRequired[dict[Id, Number]]
    considered: NotRequired[ConsideredEntry]
    working: NotRequired[dict[Id, list[WorkEntry]]]
    failures: list[FailureEntry]
    reserves: NotRequired[list[ReserveEntry]]
    moves: NotRequired[list[MoveEntry]]
    dropped: NotRequired[Ids]
    conceded: NotRequired[tuple[tuple[Id, Id], ...]]
    node_modules: NotRequired[dict[Id, list[PurchaseEntry]]]
    matrices: NotRequired[dict[Id, MatrixEntry]]
    value: NotRequired[Number | None]
    unprotected: NotRequired[ReferenceEntry | None]
    unfinished: NotRequired[tuple[Stage, ...]]
