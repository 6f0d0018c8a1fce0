"""What a plan is asked to do."""

from dataclasses import dataclass, field, replace

from survplan.model.errors import InputError, did_you_mean
from survplan.model.network import Network
from survplan.model.problem.failures import DEFAULT_FAILURES, FAILURE_KINDS, Failure, failure_set
from survplan.model.problem.schemes import DEFAULT_SCHEME, Mix, Protection, aps_share, mix_of
from survplan.model.problem.targets import Targets, flag, maximized
from survplan.model.values import in_range

ROUTINGS = ("split", "integer", "single")


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """A network, and what it must survive and how. Each field but the network is a flag of ``survplan plan``.

    ``listed_failures`` are planned for beside the kinds in ``failures``. With a ``budget``, the plan is the one
    within it that has the highest value of the target named by ``maximize``.
    """

    network: Network = field(default_factory=lambda: Network(nodes=(), links=()))
    targets: Targets = field(default_factory=Targets)
    best_effort: bool = False
    scheme: str = DEFAULT_SCHEME
    stub_release: bool = True
    failures: tuple[str, ...] = DEFAULT_FAILURES
    free_routes: bool = False
    aps: str = "1:1"
    routing: str = "split"
    fractional_modules: bool = False
    max_utilization: float = 1.0
    max_utilization_failed: float = 1.0
    listed_failures: tuple[Failure, ...] = ()
    budget: float | None = None
    maximize: str | None = None

    def __post_init__(self) -> None:
        some_use = "give a share from 0.001 to 1, such as 0.7 or 70%"
        rules = {
            "scheme": (isinstance(self.scheme, str), "give a name such as path, or several with commas"),
            "routing": (self.routing in ROUTINGS, "give " + ", ".join(ROUTINGS)),
            "max_utilization": (in_range(self.max_utilization, 1e-3, 1), some_use),
            "max_utilization_failed": (in_range(self.max_utilization_failed, 1e-3, 1), some_use),
            "budget": (self.budget is None or in_range(self.budget, 0, 1e60), "give a cost of 0 or more"),
        }
        problems = [f"{flag(name)} is {getattr(self, name)!r}; {fix}." for name, (ok, fix) in rules.items() if not ok]
        problems += [
            f'--failures has no kind "{kind}"; choose from {", ".join(FAILURE_KINDS)}.'
            + did_you_mean(str(kind), FAILURE_KINDS)
            for kind in self.failures
            if kind not in FAILURE_KINDS
        ]
        if (self.budget is None) != (self.maximize is None):
            problems.append("--budget and --maximize go together, as in --budget 50000 --maximize d-min.")
        if self.maximize is not None and self.targets.on_risk:
            problems.append("--maximize does not go with a target on mean or tail; sweep that target instead.")
        if problems:
            raise InputError.listing("Cannot use these settings", problems)
        for name in ("max_utilization", "max_utilization_failed"):
            object.__setattr__(self, name, float(getattr(self, name)))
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
        return any(self.mix.protection(name).aims for name in (None, *self.mix.classes))

    def protection(self, service_class: str | None) -> Protection:
        """What a demand of this class may do in a failure."""
        given = self.mix.protection(service_class)
        return replace(given, holding="held") if given.holding == "released" and not self.stub_release else given

    def planned_failures(self) -> tuple[Failure, ...]:
        return (*failure_set(self.network, self.failures), *self.listed_failures)
