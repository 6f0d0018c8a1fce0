"""The survivability measures of Cosares et al., on S (after restoration) and on P (before it).

    A(k) = Σ w(f) S(k,f) / Σ w(f)     B(k) = min over f     C(k) = the weighted share of f with S(k,f) = 1
    D(f) = Σ d(k) S(k,f) / Σ d(k)     E(f) = min over k

Under shortest-path routing, P is what stays on its usual paths, and so needs no router to converge.

Exempt pairs are NaN in the matrices here, and are left out of numerators and denominators alike. Few of the millions
of pairs lose anything, so only those are looked at one by one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from survplan.model.arrays import Bools, Floats, Indices
from survplan.model.design import TOLERANCE, Design
from survplan.model.problem import Goal
from survplan.model.results.measures import Measures, MeasureSummary, NetworkMeasures, Table
from survplan.verifier.exemptions import Exemptions
from survplan.verifier.ledger import Ledger, once_per_ledger, ratio
from survplan.verifier.utilization import link_utilization, utilization_of

_BLOCK = 1_000_000
_MOST_DOUBLES = 30_000_000
"""Above so many pairs, shares under metrics have single precision, which is still finer than the tolerance."""


def cosares_measures(design: Design) -> Measures:
    """All measures of the plan's own records. It does not ask whether they fit; the verifier does."""
    return measures_of(Ledger.of(design))


def measures_of(ledger: Ledger) -> Measures:
    """The measures of a plan that is already added up."""
    measures, design = _measures(ledger), ledger.design
    if not design.understated:
        return measures
    return replace(measures, at_least=("S", "P") if "protection" in design.unfinished else ("S",))


@once_per_ledger
def _measures(ledger: Ledger) -> Measures:
    design, volume = ledger.design, ledger.volume
    weight = np.array([failure.weight for failure in design.failures], dtype=np.float64)
    shares = _shares(ledger)
    exemptions = Exemptions(ledger, shares["S"])

    def layers(rows: Bools | slice) -> dict[str, _Layer]:
        return {on: _Layer(share[rows], volume[rows], weight) for on, share in shares.items()}

    def narrowed_to(pairs: Bools) -> dict[str, _Layer]:
        for share in shares.values():
            np.copyto(share, np.nan, where=~pairs)
        return layers(slice(None))

    found = narrowed_to(exemptions.eligible)
    without_exemption = summary = _summary(found)
    if design.problem.best_effort and exemptions.exposed.any():
        found = narrowed_to(exemptions.counted)
        summary = _summary(found)
    demands = design.network.demands
    labels = np.array([demand.service_class for demand in demands], dtype=object)
    return Measures(
        S=summary.S,
        P=summary.P,
        pairs=summary.pairs,
        best_effort=design.problem.best_effort,
        without_exemption=without_exemption,
        exposed=tuple(demands[k].id for k in np.flatnonzero(exemptions.exposed.any(axis=1))),
        classes={name: _summary(layers(labels == name)) for name in dict.fromkeys(labels) if name is not None},
        demand_table=_demand_table(design, found, exemptions.forced),
        failure_table=_failure_table(ledger, found, exemptions.forced),
        shares=shares,
        utilization=utilization_of(ledger),
        link_table=link_utilization(ledger),
    )


def reached(design: Design, measures: Measures, goal: Goal) -> float:
    """The value of a goal's measure."""
    if goal.demands is None:
        return float(getattr(getattr(measures, goal.on), goal.measure))
    rows, volume = _demands_of(design, goal)
    weight = np.array(measures.failure_table.columns["weight"], dtype=np.float64)
    return float(getattr(_Layer(measures.shares[goal.on][rows], volume, weight).network(), goal.measure))


def weakest_point(design: Design, measures: Measures, goal: Goal) -> tuple[str, str]:
    """The failure that serves least of a goal's demands: of any one for S_min, else of all. Then its worst demand."""
    rows, volume = _demands_of(design, goal)
    shares = measures.shares[goal.on][rows]
    lost = np.nan_to_num(1 - shares)
    harm = lost.max(axis=0) if goal.measure == "s_min" else ratio(volume @ lost, volume @ ~np.isnan(shares))
    f = int(harm.argmax())
    return design.failures[f].id, design.network.demands[rows[lost[:, f].argmax()]].id


def _demands_of(design: Design, goal: Goal) -> tuple[list[int], Floats]:
    """Their positions in the network, and their volumes."""
    index = design.network.demand_index
    rows = sorted(index[name] for name in (index if goal.demands is None else goal.demands))
    return rows, np.array([design.network.demands[k].volume for k in rows], dtype=np.float64)


def least_reached(ledger: Ledger, goal: Goal) -> float:
    """The value of a goal's measure under the matrix where it is least."""
    return min(reached(each.design, measures_of(each), goal) for each in ledger.of_every_matrix)


def _shares(ledger: Ledger) -> dict[str, Floats]:
    """S(k, f) and P(k, f) for all pairs. A share within the plan's tolerance of 1 is 1."""
    if ledger.follows_metrics:
        dtype = np.float32 if len(ledger.volume) * len(ledger.design.failures) > _MOST_DOUBLES else np.float64
        served, protected = ledger.by_metrics.served_share(dtype), ledger.by_metrics.untouched_share(dtype)
    else:
        served, protected = ledger.served, ledger.carried(ledger.work_amount, ledger.move_amount * ledger.dedicated)
        for share in (served, protected):
            share /= np.where(ledger.volume > 0, ledger.volume, 1.0)[:, None]
    np.minimum(protected, served, out=protected)
    for share in (served, protected):
        np.copyto(share, 1.0, where=share >= 1 - TOLERANCE)
    return {"S": served, "P": protected}


class _Rows:
    """Per demand over its failures, or per failure over its demands. Means and minima are NaN where nothing counts."""

    def __init__(self, n: int, weight: Floats) -> None:
        self._weight = weight
        self._full, self._partial, self._kept, self.lost = np.zeros((4, n))
        self.least: Floats = np.full(n, np.nan)
        self._worst = np.full(n, len(weight))

    def add(self, part: tuple[slice, slice], whole: Bools, rows: Indices, columns: Indices, shares: Floats) -> None:
        """Within a ``part`` of the matrix, ``whole`` marks the shares of 1, and ``shares`` are the lesser ones."""
        own, n, weight = part[0], len(whole), self._weight[part[1]]
        weights = weight[columns]
        self._full[own] += np.einsum("ij,j->i", whole, weight)
        for sums, amounts in ((self._partial, 1), (self._kept, shares), (self.lost, 1 - shares)):
            sums[own] += np.bincount(rows, weights * amounts, n)
        least, worst = np.where(whole.any(axis=1), 1.0, np.inf), np.full(n, len(self._weight))
        np.minimum.at(least, rows, shares)
        at_least = shares == least[rows]
        np.minimum.at(worst, rows[at_least], columns[at_least] + part[1].start)
        lower = np.isfinite(least) & ~(least >= self.least[own])
        self.least[own][lower], self._worst[own][lower] = least[lower], worst[lower]

    @property
    def mean(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return (self._full + self._kept) / (self._full + self._partial)

    @property
    def share_whole(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return self._full / (self._full + self._partial)

    def worst(self, names: Sequence[str]) -> list[str | None]:
        """The first column with the least share; None where nothing is lost."""
        named = [*names, None]
        return [named[column] for column in self._worst.tolist()]


class _Layer:
    """S or P, of some demands. In overload most pairs lose something, so it takes a block of demands at a time."""

    def __init__(self, share: Floats, volume: Floats, weight: Floats) -> None:
        self._volume, self._weight, self.pairs = volume, weight, 0
        self.demands, self.failures = _Rows(len(volume), weight), _Rows(len(weight), volume)
        step, every = 1 + _BLOCK // max(len(weight), 1), slice(0, None)
        for some in (slice(start, start + step) for start in range(0, len(volume), step)):
            block = share[some]
            whole, lossy = block == 1, np.flatnonzero(block < 1)
            (k, f), shares = np.divmod(lossy, len(weight)), block.ravel()[lossy].astype(np.float64)
            self.pairs += int(np.count_nonzero(whole)) + len(lossy)
            self.demands.add((some, every), whole, k, f, shares)
            self.failures.add((every, some), whole.T, f, k, shares)

    def network(self) -> NetworkMeasures:
        b, d = self.demands.least, self.failures.mean
        values = {
            "s_min": _least(b),
            "d_min": _least(d),
            "b_avg": _mean(b, self._volume),
            "a_avg": _mean(d, self._weight),
        }
        return NetworkMeasures(**{name: value for name, value in values.items() if not np.isnan(value)})


def _least(shares: Floats) -> float:
    return float(np.fmin.reduce(shares, initial=np.nan))


def _mean(shares: Floats, weight: Floats) -> float:
    """Equal shares of 0 or 1 give exactly that."""
    known = ~np.isnan(shares)
    with np.errstate(invalid="ignore"):
        return float((shares[known] * weight[known]).sum() / weight[known].sum())


def _summary(layers: Mapping[str, _Layer]) -> MeasureSummary:
    return MeasureSummary(S=layers["S"].network(), P=layers["P"].network(), pairs=layers["S"].pairs)


def _demand_table(design: Design, layers: Mapping[str, _Layer], forced: Bools) -> Table:
    demands, failures = design.network.demands, [failure.id for failure in design.failures]
    columns: dict[str, Sequence[Any]] = {
        "volume": [demand.volume for demand in demands],
        "class": [demand.service_class for demand in demands],
    }
    for on, layer in layers.items():
        columns[f"{on}.A"] = layer.demands.mean.tolist()
        columns[f"{on}.B"] = layer.demands.least.tolist()
        columns[f"{on}.C"] = layer.demands.share_whole.tolist()
    columns["worst_failure"] = layers["S"].demands.worst(failures)
    cut_by: list[list[str]] = [[] for _ in demands]
    for pair in np.flatnonzero(forced).tolist():
        cut_by[pair // len(failures)].append(failures[pair % len(failures)])
    columns["disconnected_by"] = cut_by
    return Table("demand", [demand.id for demand in demands], columns)


def _failure_table(ledger: Ledger, layers: Mapping[str, _Layer], forced: Bools) -> Table:
    design = ledger.design
    columns: dict[str, Sequence[Any]] = {"weight": [failure.weight for failure in design.failures]}
    for on, layer in layers.items():
        columns[f"{on}.D"] = layer.failures.mean.tolist()
        columns[f"{on}.E"] = layer.failures.least.tolist()
    columns["hit_volume"] = layers["P"].failures.lost.tolist()
    columns["lost_volume"] = layers["S"].failures.lost.tolist()
    columns["disconnected_volume"] = np.einsum("kf,k->f", forced, ledger.volume).tolist()
    columns["worst_demand"] = layers["S"].failures.worst([demand.id for demand in design.network.demands])
    return Table("failure", [failure.id for failure in design.failures], columns)
