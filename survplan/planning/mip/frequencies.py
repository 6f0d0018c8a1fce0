"""Frequencies for the lightpaths of the Pyomo model: assigned to its solution, or chosen by rows of its own.

sections[e, mode, first, end, slot]   lightpaths that cross the fibres first to end of link e from that slot up
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from survplan.model.errors import NoPlanError
from survplan.planning.mip.arrays import PYOMO
from survplan.planning.mip.flows import Term, rows, total, variables
from survplan.planning.mip.program import Program
from survplan.planning.spectrum.assigning import assigned
from survplan.planning.spectrum.band import Assignment, Band
from survplan.planning.spectrum.exact import Sections, size_of

_MOST_ENTRIES = 200_000


class NoFrequenciesError(NoPlanError):
    """The widths fit on every fibre, but no way was found to keep a frequency along each section."""


def lightpaths_of(program: Program) -> Assignment | None:
    """Those of the model's solution. None if no frequencies were found."""
    m, network = program.model, program.task.network
    if not network.modes:
        return Assignment((), {}, 0.0)
    wanted = {name: round(count.value or 0) for name, count in m.lightpaths.items()}
    found = [assigned(Band(network), wanted)]
    for sections in program.sections:
        values = [round(variable.value or 0) for variable in m.sections.values()]
        bought = [round(m.pairs[f.id].value or 0) if f.id in m.pairs else 0 for f in network.fibres]
        if sections.solved_by(values, [wanted[wave.link, wave.mode.id] for wave in sections.waves]):
            found.append(sections.assignment(values, bought))
    return min(filter(None, found), key=lambda assignment: assignment.cost, default=None)


def add_frequencies(program: Program) -> bool:
    """Add the rows of ``spectrum/exact.py``. False if the model has them already, or would be too large with them.

    Σ sections from position p − Σ sections that end there = lightpaths[e, mode] at the link's source, and 0 further on
    Σ sections over a slot of fibre f ≤ the pairs on which it is free + pairs[f]
    """
    m, network = program.model, program.task.network
    band = Band(network)
    waves = [band.wave(link, mode) for link, mode in m.lightpaths]
    if program.sections or not band.exact or size_of(band, waves) > _MOST_ENTRIES:
        return False
    sections = Sections(band, waves)
    with PYOMO:
        m.sections, m.continuity, m.slot = variables(pyo.NonNegativeIntegers), rows(), rows()
        columns = [m.sections[(waves[w].link, waves[w].mode.id, *stretch)] for w, stretch in sections.columns]
        paid_for, pairs = [], dict(m.pairs.items())
        for wave, row in zip(waves, sections.begins.tolist(), strict=False):
            count = m.lightpaths[wave.link, wave.mode.id]
            paid_for.append((wave.fewest - 1) * (wave.mode.regenerator_cost or 0.0) * count)
            for p in range(1 if wave.mode.regenerator_cost is None else len(wave.fibres)):
                chain = _sum(sections.chain, row + p, columns)
                m.continuity[wave.link, wave.mode.id, p] = chain == (0 if p else count)
        for row in np.flatnonzero(np.diff(sections.slots.indptr)).tolist():
            name = network.fibres[row // band.slots].id
            free = float(sections.free[row]) + pairs.get(name, 0)
            m.slot[name, row % band.slots] = _sum(sections.slots, row, columns) <= free
        regenerators = total(
            price * count for price, count in zip(sections.regenerating.tolist(), columns, strict=True)
        )
        m.cost.set_value(m.cost.expr + regenerators - total(paid_for))
    program.sections.append(sections)
    return True


def _sum(matrix: Any, row: int, columns: list[Term]) -> Term:
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return total(a * columns[j] for j, a in zip(matrix.indices[entries], matrix.data[entries].tolist(), strict=True))
