"""Cuts and rows from one search to another: the points of a sweep, or the probes under a budget.

A cut from the path LP says that Σ weight × capacity ≥ need for all flows that meet the goals, in whole modules or not.
Its row prices prove more: flows that lose λ times what each goal tolerates have the need plus (1 − λ) times the
allowance. By ``Likeness``, every plan of a like problem gives such flows, so that problem has the cut

    Σ weight × capacity  ≥  (need + (1 − λ) allowance) × traffic / room

A row of the pool is rounded, and so does not scale. It holds as it is where every plan is also one of the problem that
it was proven for, on the same columns.
"""

import hashlib
from collections.abc import Iterator

import numpy as np

from survplan.model.arrays import Bools, Floats
from survplan.model.problem import goals_of
from survplan.planning.capacity.space import Row
from survplan.planning.posing.lessons import SAME, Lesson, Likeness, likeness
from survplan.planning.routers.router import Cut
from survplan.planning.search.best_known import BestKnown

_CUTS_KEPT, _CUTS_TAKEN, _ROWS_KEPT = 400, 1200, 1500
_STRONGEST, _NEWEST = 10, 60


def recall(known: BestKnown) -> None:
    """Put in the pool what the task's lessons prove or suggest for it. The nearest lessons go first."""
    if not (lessons := _applicable(known)):
        return
    cuts = [cut for lesson, like in lessons for cut in _cuts_from(lesson, like, known.units.flow)][:_CUTS_TAKEN]
    known.pool.add([row for cut in cuts for row in known.space.rows_of(cut)])
    columns = _columns_of(known)
    for lesson, like in lessons:
        if like.loss <= 1 and like.traffic == like.room == 1 and lesson.columns == columns:
            known.pool.add(list(_rows_from(lesson)))
            break


def note(known: BestKnown) -> None:
    """Append the search's own lesson to the task's."""
    if (lessons := known.task.head_start.lessons) is None or not _as_posed(known):
        return
    rows, facts = _rows_of(known)
    lessons.append(
        Lesson(
            problem=known.task.problem,
            bound=known.bound * known.units.money,
            pairs=_pairs_of(known),
            columns=_columns_of(known),
            cuts=_cuts_of(known),
            rows=rows,
            facts=facts,
        )
    )


def agreed(known: BestKnown) -> tuple[Floats, Bools]:
    """The links that get the same capacity in the plans on both sides of the task, and their modules."""
    head_start, catalogue = known.task.head_start, known.catalogue
    if head_start.start is None or head_start.opposite is None:
        return np.zeros(len(catalogue.link)), np.zeros(known.n_links, np.bool_)
    counts, others = catalogue.counts_in(head_start.start), catalogue.counts_in(head_start.opposite)
    same = np.isclose(catalogue.capacity(counts), catalogue.capacity(others))
    return counts * same[catalogue.link], same


def _as_posed(known: BestKnown) -> bool:
    """Whether the task asks just what its problem does."""
    task = known.task
    return not task.risks and bool(task.judged.all()) and task.goals == goals_of(task.problem)


def _applicable(known: BestKnown) -> list[tuple[Lesson, Likeness]]:
    """By distance, and then the newest first."""
    if not (lessons := known.task.head_start.lessons) or not _as_posed(known):
        return []
    pairs = _pairs_of(known)
    found = [(own, likeness(known.task.problem, own.problem)) for own in reversed(lessons) if own.pairs == pairs]
    return sorted(((lesson, like) for lesson, like in found if like is not None), key=lambda pair: pair[1].distance)


def _cuts_from(lesson: Lesson, like: Likeness, flow: float) -> Iterator[Cut]:
    """A cut whose allowance is not known holds as it is where no more may be lost."""
    needs, allowances = lesson.cuts[:, -4::2], lesson.cuts[:, -3::2]
    stated = np.isfinite(allowances)
    allowances = np.where(stated, allowances, 0.0)
    noise = 1e3 * SAME * (np.abs(needs) + (1 + like.loss) * allowances)
    needs = np.where(stated | (like.loss <= 1), needs + (1 - like.loss) * allowances - noise, -np.inf)
    needs *= like.traffic / like.room / flow
    for weight, (need, likely) in zip(lesson.cuts[:, :-4], needs.tolist(), strict=True):
        if max(need, likely) > 0:
            yield Cut(weight, need, max(need, likely), np.zeros(0))


def _rows_from(lesson: Lesson) -> Iterator[Row]:
    first = np.searchsorted(lesson.rows[:, 0], np.arange(len(lesson.facts) + 1))
    for (need, summed), start, end in zip(lesson.facts.tolist(), first[:-1], first[1:], strict=True):
        yield Row(lesson.rows[start:end, 1].astype(np.int32), lesson.rows[start:end, 2], need, summed=bool(summed))


def _cuts_of(known: BestKnown) -> Floats:
    """For the bound, those that alone prove the highest cost, and the newest that are proven in full. Then those that
    the best plan comes nearest to breaking.
    """
    cuts, catalogue = np.reshape(known.cuts, (-1, known.n_links + 4)), known.catalogue
    cuts = cuts[cuts[:, :-4].any(axis=1) & np.isfinite(cuts[:, -2]) & (cuts[:, -2] > 0)]
    weight, need, likely = cuts[:, :-4], cuts[:, -4], cuts[:, -2]
    proves = need / ((weight / (catalogue.rate + catalogue.routing + 1e-12)).max(axis=1, initial=0.0) + 1e-30)
    owned = catalogue.plenty if known.best is None else catalogue.capacity(known.best.counts)
    strongest, newest = np.argsort(-proves, kind="stable"), np.flatnonzero(need >= likely * (1 - 1e-6))[::-1]
    nearest = np.argsort(weight @ owned / likely, kind="stable")
    order = np.concatenate([strongest[:_STRONGEST], newest[:_NEWEST], nearest])
    kept = cuts[list(dict.fromkeys(order.tolist()))[:_CUTS_KEPT]]
    kept[:, -4:] *= known.units.flow
    return kept


def _rows_of(known: BestKnown) -> tuple[Floats, Floats]:
    """The proven rows that do not come from cuts, as far as the best plan comes nearest to breaking them."""
    rows, space = known.pool.rows, known.space
    chosen = np.flatnonzero(rows.proven & ~rows.smooth)
    if known.best is not None:
        point = np.append(known.best.counts, np.zeros(len(space.cost) - space.n_modules))
        chosen = chosen[np.argsort((-rows.shortfall(point) / rows.norm)[chosen], kind="stable")]
    chosen = np.sort(chosen[:_ROWS_KEPT])
    entries = rows.matrix[chosen].tocoo()
    return np.column_stack([entries.row, entries.col, entries.data]), np.column_stack(
        [rows.need[chosen], rows.summed[chosen]]
    )


def _pairs_of(known: BestKnown) -> str:
    matrices = known.task.matrices
    names = repr([[demand.id for demand in matrix.demands] for matrix in matrices]).encode()
    return _checksum(np.frombuffer(names, np.uint8), *(matrix.counted for matrix in matrices))


def _columns_of(known: BestKnown) -> str:
    space, catalogue = known.space, known.catalogue
    return _checksum(
        space.cost, space.upper, space.whole, space.lost, catalogue.link, catalogue.size, catalogue.installed
    )


def _checksum(*arrays: np.ndarray) -> str:
    return hashlib.sha256(b"|".join(array.tobytes() for array in arrays)).hexdigest()[:32]
