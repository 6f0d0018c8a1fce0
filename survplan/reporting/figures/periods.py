"""Spending over the periods."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from survplan.model.results.periods import Outlook, PeriodFigures
from survplan.reporting import numbers
from survplan.reporting.document import Column
from survplan.reporting.figures.series import add_legend, label_axis, look, new_panels
from survplan.reporting.figures.style import BLUE, INK, name_ticks, styled


@styled()
def spending_figure(periods: Sequence[PeriodFigures], horizon: Outlook, currency: str | None) -> Figure:
    """What each period spends, and how the present value adds up beside that of the other ways to buy."""
    figure, (each, so_far) = new_panels(2, 2.9)
    at = np.arange(1, len(periods) + 1)
    each.bar(at, [period.spend for period in periods], 0.68, color=BLUE)
    ways = {"This plan": [period.spend for period in periods]}
    others = {"Year by year": horizon.year_by_year, "All at once": horizon.all_at_once}
    ways |= {name: list(other.spend) for name, other in others.items() if other}
    worth = (1 + horizon.discount) ** (1.0 - at)
    handles = [so_far.plot(at, np.cumsum(worth * spend), **look(i))[0] for i, spend in enumerate(ways.values())]
    names = list(ways)
    if budgets := [period.budget for period in periods if period.budget is not None]:
        each.hlines(budgets, at - 0.45, at + 0.45, color=INK, linewidth=1.2)
    for axes, title in ((each, "Spend, and the budget" if budgets else "Spend"), (so_far, "Present value so far")):
        axes.set_ylim(bottom=0)
        label_axis(axes.yaxis, Column(title, numbers.money, currency), 5)
        name_ticks(axes.xaxis, [period.id for period in periods])
    add_legend(figure, list(handles), names)
    return figure
