"""What a plan is asked to do."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated

from survplan.model.errors import did_you_mean
from survplan.model.flags import Flag, flag
from survplan.model.network import Demand, Network
from survplan.model.network.parts import Hops
from survplan.model.network.rules import Amount
from survplan.model.problem.failures import DEFAULT_FAILURES, FAILURE_KINDS, Failure, failure_set
from survplan.model.problem.schemes import DEFAULT_SCHEME, SCHEMES, Mix, Protection, aps_share, mix_of
from survplan.model.problem.targets import Targets, maximized
from survplan.model.validation import field_problems, number, one_of, refuse, whole

ROUTINGS = ("split", "integer", "single")
_Utilization = Annotated[float, number(1e-3, 1, "a share from 0.001 to 1, such as 0.7 or 70%")]
_Cost = Annotated[float, number(0, 1e60, "a cost of 0 or more")]
_Few = Annotated[int, whole(0, 1_000_000)]
_Stretch = Annotated[float, number(1, 1e6, "a factor of 1 or more, such as 1.5")]
PATH_LIMITS = "Path limits"
_aim, _model, _limit = (partial(Flag, panel=title) for title in ("Targets", "Model", PATH_LIMITS))
_TARGET = "Any target, by name: P.s_min=0.5, gold.s_min=1, DEMAND.B=0.8, mean=0.9999 or tail5=0.99. Repeat it."
_SCHEME = f"How traffic survives: {', '.join(SCHEMES)}. A comma mixes them: path,aps or path,gold=1+1."
_FAILURES = "Any of links, fibres, nodes, groups and link-pairs, with commas; or none."
_FAILURE_SET = "One more failure, such as L1+L2+node:X, or a file with one per line. Repeat it."


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """A network, and what it must survive and how.

    ``listed_failures`` are planned for beside the kinds in ``failures``. With a ``budget``, the plan is the one
    within it that has the highest value of the target named by ``maximize``.
    """

    network: Network = field(default_factory=lambda: Network(nodes=(), links=()))
    targets: Annotated[Targets, _aim(_TARGET, "NAME=VALUE", name="target", repeated=True)] = field(
        default_factory=Targets
    )
    budget: Annotated[_Cost | None, _aim("The most that the plan may cost, with --maximize.", "COST")] = None
    maximize: Annotated[
        str | None, _aim("The measure to raise within --budget, such as d-min or gold.P.s_min.", "MEASURE")
    ] = None
    best_effort: Annotated[
        bool, _aim("Exempt and list what a failure disconnects. With no target, this and --s-min 1 apply.")
    ] = False
    scheme: Annotated[str, _model(_SCHEME, "NAME", shown="igp, given metrics and no routes; else {}")] = DEFAULT_SCHEME
    aps: Annotated[str, _model("APS gives M units of protection to N working.", "M:N")] = "1:1"
    stub_release: Annotated[bool, _model("A hit path keeps its capacity on the links that survive.")] = True
    failures: Annotated[
        tuple[str, ...], _model(_FAILURES, "KINDS", joint=",", shown="links,groups; fibres,groups given fibres")
    ] = DEFAULT_FAILURES
    listed_failures: Annotated[
        tuple[Failure, ...], _model(_FAILURE_SET, "SET", name="failure_set", repeated=True, joint="+", files=True)
    ] = ()
    routing: Annotated[
        str, one_of(ROUTINGS), _model("split, integer (whole units) or single (one path).", "NAME", shown="{}")
    ] = "split"
    fractional_modules: Annotated[bool, _model("Any fraction of a module may be bought.")] = False
    max_utilization: Annotated[
        _Utilization, _model("The most of a link's capacity in use with no failure.", "SHARE")
    ] = 1.0
    max_utilization_failed: Annotated[
        _Utilization, _model("The most of a link's capacity in use in a failure.", "SHARE")
    ] = 1.0
    free_routes: Annotated[bool, _model("Ignore the routes that demands come with.")] = False
    metrics: Annotated[
        Annotated[str, one_of(("keep", "tune"))] | None,
        _model(
            "Under igp: keep the file's metrics, or tune them with the capacity.", "NAME", shown="keep, if it has any"
        ),
    ] = None
    max_metric_changes: Annotated[_Few | None, _model("Tuning changes the metrics of at most so many links.", "N")] = (
        None
    )
    max_bypass: Annotated[Hops | None, _model("A new link rides at most so many fibres; 1 is no bypass.", "N")] = None
    max_delay_ms: Annotated[Amount | None, _limit("The most one-way delay of any demand's path.", "MS")] = None
    max_delay_ms_failed: Annotated[Amount | None, _limit("A looser limit on delay, in a failure.", "MS")] = None
    max_km_failed: Annotated[Amount | None, _limit("A looser limit on length, in a failure.", "KM")] = None
    max_hops_failed: Annotated[Hops | None, _limit("A looser limit on a path's links, in a failure.", "N")] = None
    max_stretch: Annotated[
        _Stretch | None, _limit("No working path is longer than this times its demand's shortest.", "FACTOR")
    ] = None
    free_backups: Annotated[bool, _limit("The limits bind working paths only.")] = False

    def __post_init__(self) -> None:
        problems = field_problems(self, flag)
        problems += [
            f'--failures has no kind "{kind}"; choose from {", ".join(FAILURE_KINDS)}, or none.'
            + did_you_mean(str(kind), FAILURE_KINDS)
            for kind in self.failures
            if kind not in FAILURE_KINDS
        ]
        if (self.budget is None) != (self.maximize is None):
            problems.append("--budget and --maximize go together, as in --budget 50000 --maximize d-min.")
        if self.maximize is not None and self.targets.on_risk:
            problems.append("--maximize does not go with a target on mean or tail; sweep that target instead.")
        refuse("Cannot use these settings", problems)
        aps_share(self.aps)
        mix_of(self.scheme)
        if self.maximize is not None:
            object.__setattr__(self, "maximize", maximized(self.maximize).name)

    @property
    def mix(self) -> Mix:
        return mix_of(self.scheme)

    @property
    def aims(self) -> bool:
        """Whether targets apply to any demand, which they do not under scheme ``none``."""
        return any(protection.aims for protection in self.mix.protections)

    @property
    def follows_metrics(self) -> bool:
        """Whether the routers find shortest paths by themselves."""
        return any(protection.follows_metrics for protection in self.mix.protections)

    def protection(self, service_class: str | None) -> Protection:
        """What a demand of this class may do in a failure."""
        given = self.mix.protection(service_class)
        return replace(given, holding="held") if given.holding == "released" and not self.stub_release else given

    def keeps_routes(self, demand: Demand) -> bool:
        """Whether the demand's working flow is given."""
        return bool(demand.routes) and not self.free_routes

    def planned_failures(self) -> tuple[Failure, ...]:
        listed = (failure.within(self.network) for failure in self.listed_failures)
        return (*failure_set(self.network, self.failures), *listed)
