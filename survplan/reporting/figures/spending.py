"""Where the money goes."""

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from survplan.model.measures import Verdict
from survplan.reporting import numbers
from survplan.reporting.figures.style import BLUE, SOFT, WIDTH, short, styled

MOST_LINKS = 10


@styled()
def cost_figure(verdict: Verdict, names: list[str], currency: str | None = None) -> Figure:
    """The dearest links, with their shares of the whole. ``names`` has a label per link of the network."""
    costs = verdict.link_table.columns["cost"]
    dearest = sorted((e for e, cost in enumerate(costs) if cost > 0), key=lambda e: -costs[e])[:MOST_LINKS]
    height = 0.6 + 0.22 * max(len(dearest), 1)
    labels = [short(names[e], 40) for e in dearest]
    figure = Figure(figsize=(WIDTH, height))
    figure.subplots_adjust(
        left=0.03 + 0.0075 * max(map(len, labels), default=0), right=0.97, top=0.99, bottom=0.52 / height
    )
    axes = figure.subplots()
    bars = axes.barh(range(len(dearest)), [costs[e] for e in dearest], color=BLUE, height=0.68)
    axes.bar_label(bars, [numbers.percent(costs[e] / verdict.cost) for e in dearest], padding=4, color=SOFT, fontsize=8)
    axes.set_yticks(range(len(dearest)), labels, parse_math=False)
    axes.tick_params(axis="y", length=0)
    axes.invert_yaxis()
    axes.margins(x=0.08, y=0.02)
    axes.grid(axis="x")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: numbers.money(value)))
    axes.set_xlabel(numbers.titled("Cost", currency and short(currency)))
    return figure
