"""The ways to survive, as what each lets a demand do. The rest of the package asks these traits, never a name."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Literal

from survplan.model.errors import InputError, did_you_mean
from survplan.model.network import Network, has_metrics
from survplan.model.problem.targets import Layer

Holding = Literal["held", "released", "freed"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Protection:
    """What a scheme, or a mix of schemes, allows. With the defaults nothing moves.

    A *gap* is a dead link of a working path, or dead links that dead nodes join. A *local* Move bypasses every gap
    and keeps the rest of the path, with its capacity, whatever the ``holding``.
    """

    holding: Holding = "held"
    """What becomes of working capacity in a failure, with stub release on."""
    aims: bool = True
    """Whether targets apply at all."""
    restores: bool = False
    """Hit flow may take any end-to-end path in spare capacity, chosen per failure."""
    backup: Literal["shared", "dedicated"] | None = None
    """Parts of a working path may have one disjoint backup for all failures, in spare or in reserved capacity."""
    bypasses: bool = False
    """Any gap may be bypassed in spare capacity."""
    switches: bool = False
    """A gap of one link may be bypassed in a Reserve of that link's own, by the m/n of ``--aps`` of each path."""
    rings: bool = False
    """A gap may be bypassed in a cycle that it lies on."""
    straddles: bool = False
    """A gap of one link may also be bypassed in a cycle that has both its ends."""
    follows_metrics: bool = False
    """All flow takes the shortest paths by metric in every state, split equally at every node. Nothing is pinned."""

    @property
    def on_links(self) -> bool:
        """Whether it reserves capacity for links, which goes beside any other scheme."""
        return self.switches or self.rings

    @property
    def local(self) -> bool:
        """Whether it has local Moves, in spare capacity or in Reserves."""
        return self.bypasses or self.on_links

    @property
    def preplans(self) -> bool:
        """Whether it has backups or detours, which are stored before any failure."""
        return self.backup is not None or self.local

    @property
    def needs_backup(self) -> bool:
        """Whether a disjoint backup is its only protection."""
        return self.backup is not None and not (self.restores or self.local)

    @property
    def frees(self) -> bool:
        """Whether a failure lets all its flow be routed afresh, hit or not."""
        return self.holding == "freed"

    @property
    def releases(self) -> bool:
        """Whether flow that is hit gives up its capacity."""
        return self.holding != "held"

    def backs_up(self, on: Layer) -> bool:
        """Whether a backup counts in that layer. Only reserved capacity counts towards P."""
        return self.backup == "dedicated" or (self.backup is not None and on == "S")

    def goes_round(self, on: Layer) -> bool:
        """Whether a way round any gap, a dead node included, counts in that layer."""
        return self.rings or (self.bypasses and on == "S")

    def __or__(self, other: "Protection") -> "Protection":
        """The mix of both: each trait is the other's, unless it has that at its default."""
        traits = {f.name: getattr(other, f.name) for f in fields(other) if getattr(other, f.name) != f.default}
        return replace(self, **traits)


SCHEMES: dict[str, Protection] = {
    "none": Protection(aims=False),
    "diversity": Protection(),
    "path": Protection(holding="released", restores=True),
    "shared-path": Protection(holding="released", backup="shared"),
    "span": Protection(bypasses=True),
    "reroute": Protection(holding="freed", restores=True),
    "1+1": Protection(backup="dedicated"),
    "aps": Protection(switches=True),
    "ring": Protection(rings=True),
    "p-cycle": Protection(rings=True, straddles=True),
    "igp": Protection(holding="freed", follows_metrics=True),
}
DEFAULT_SCHEME, IGP = "path", "igp"
IGP_VARIANTS = {f"{IGP}:{metrics}": metrics for metrics in ("keep", "tune")}
"""What ``--schemes`` takes beside the schemes: igp with that value of ``--metrics``."""


def default_scheme(network: Network) -> str:
    """How the network routes today, as far as its file tells: by its metrics, unless it comes with routes."""
    return IGP if has_metrics(network) and not any(demand.routes for demand in network.demands) else DEFAULT_SCHEME


@dataclass(frozen=True, slots=True)
class Mix:
    """The schemes of each class that is named, and the ``rest`` for all other demands."""

    rest: tuple[str, ...]
    classes: Mapping[str, tuple[str, ...]]

    def names(self, service_class: str | None) -> tuple[str, ...]:
        return self.classes.get(service_class or "", self.rest)

    def protection(self, service_class: str | None) -> Protection:
        return _joined(self.names(service_class))

    @property
    def protections(self) -> list[Protection]:
        """Of the rest, and of each class that is named."""
        return [_joined(names) for names in (self.rest, *self.classes.values())]


@cache
def _joined(names: tuple[str, ...]) -> Protection:
    return SCHEMES[names[0]] | _joined(names[1:]) if names else Protection()


@cache
def mix_of(scheme: str) -> Mix:
    """Read ``path``, ``path,aps`` or ``path,gold=1+1``. A class that is named has only the schemes given for it."""
    given: dict[str | None, list[str]] = {}
    problems = []
    for entry in scheme.split(","):
        service_class, named, name = (part.strip() for part in entry.rpartition("="))
        if name not in SCHEMES:
            problems.append(
                f'there is no scheme "{name}"; choose from {", ".join(SCHEMES)}.' + did_you_mean(name, SCHEMES)
            )
        elif name not in given.setdefault(service_class if named else None, []):
            given[service_class if named else None].append(name)
    problems += [problem for names in given.values() if (problem := _clash(names))]
    used = {name for names in (given.get(None, [DEFAULT_SCHEME]), *given.values()) for name in names}
    if IGP in used and len(used) > 1 and not problems:
        problems.append(_igp_alone(used))
    if problems:
        raise InputError.listing(f"Cannot use --scheme {scheme}", problems)
    classes = {name: tuple(names) for name, names in given.items() if name is not None}
    return Mix(tuple(given.get(None, [DEFAULT_SCHEME])), classes)


def _igp_alone(names: set[str]) -> str:
    return (
        f"igp routes all traffic by the metrics, and does not mix with {' or '.join(sorted(names - {IGP}))}, nor apply "
        "to one class alone. To compare them use survplan compare."
    )


def _clash(names: list[str]) -> str | None:
    if IGP in names and len(names) > 1:
        return _igp_alone(set(names))
    if len(names) > 1 and not all(SCHEMES[name].aims for name in names):
        return f"none is the unprotected network, and does not mix: {', '.join(names)}."
    if len(main := [name for name in names if not SCHEMES[name].on_links]) > 1:
        return (
            f"a demand follows one of {' and '.join(main)}; only aps, ring and p-cycle go beside another scheme. "
            f"For a scheme per class write {main[0]},CLASS={main[1]}; to compare them use survplan compare."
        )
    return None


def aps_share(ratio: object) -> float:
    """m/n, for ``M:N``."""
    found = re.fullmatch(r"\s*([0-9]{1,6})\s*:\s*([0-9]{1,6})\s*", ratio) if isinstance(ratio, str) else None
    if found is None or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"--aps is {ratio!r}; give M:N with 1 ≤ M ≤ N, for M units of protection to N working.")
    return int(found[1]) / int(found[2])
