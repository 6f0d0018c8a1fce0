"""What ``survplan info`` says of a network."""

from dataclasses import dataclass, field

from survplan.model.written import Written


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary(Written):
    """Counts, and the weak points of the topology, whatever capacity its links have.

    ``bridges``, ``cut_nodes`` and ``cut_groups`` are the links, nodes and risk groups whose loss splits the network.
    ``unroutable`` are the demands with no path. ``warnings`` say in sentences what will hurt a plan.
    ``candidates`` counts the links not yet built, ``standby`` the existing rings and APS, and ``matrices`` names the
    further demand matrices. ``periods`` has the total demand of each later period, by its id. ``metrics``
    counts the links that have one. With ``modes``, the weak points are those of the fibres, and so are the ``bridges``.
    """

    name: str
    link_model: str
    unit: str | None
    nodes: int
    links: int
    demands: int
    risk_groups: int
    total_demand: float
    installed: float
    components: int
    bridges: tuple[str, ...]
    cut_nodes: tuple[str, ...]
    cut_groups: tuple[str, ...]
    unroutable: tuple[str, ...]
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    candidates: int = 0
    standby: int = 0
    matrices: tuple[str, ...] = ()
    periods: dict[str, float] = field(default_factory=dict, hash=False)
    first_period: str | None = None
    metrics: int = 0
    fibres: int = 0
    modes: int = 0
    lightpaths: int = 0
