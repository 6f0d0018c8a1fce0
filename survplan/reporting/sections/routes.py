"""How long the routes are, and the list of paths to configure."""

from collections.abc import Iterator, Sequence

from survplan.evaluation.routes import Lsp, count_lsps, lsps
from survplan.model.results.routes import DemandRoutes
from survplan.reporting.document import (
    DEMAND,
    Block,
    Card,
    Column,
    Columns,
    Grid,
    LateRows,
    Paragraph,
    Quantity,
    ranked,
    record_grid,
)
from survplan.reporting.numbers import amount, plural, said
from survplan.reporting.subject import Subject
from survplan.verifier.ledger import Ledger

_LSP_NUMBERS = ("bandwidth", "km", "delay_ms")


def cards(subject: Subject) -> Iterator[Card]:
    routes = subject.routes
    if routes.traffic_km_ratio is not None and not subject.bare and not subject.plan.problem.follows_metrics:
        detail = f"Traffic travels {amount(routes.traffic_km_ratio)} times its shortest distance"
        yield Card("Paths to configure", f"{routes.paths:,}", detail)


def figures(subject: Subject) -> dict[str, Quantity]:
    """The headline figures, as numbers."""
    routes = subject.routes
    return {
        "Paths to configure": Quantity(None if subject.plan.problem.follows_metrics else routes.paths, amount),
        "Traffic-km over the shortest": Quantity(routes.traffic_km_ratio, amount),
        "Longest delay": Quantity(routes.worst_delay_ms, amount, "ms"),
    }


def blocks(subject: Subject) -> Iterator[Block]:
    routes, others = subject.routes, subject.ledger.others
    if subject.plan.problem.follows_metrics:
        if routes.demands:
            yield Paragraph(
                f"With no failure, traffic travels {amount(routes.traffic_km_ratio)} times as far as on the shortest "
                f"paths in km. The longest delay of any route, in any failure, is {amount(routes.worst_delay_ms)} ms."
            )
            yield _lengths(subject)
        return
    if routes.demands:
        yield Paragraph(
            f"They are {plural(routes.working_paths, 'working path')} and {plural(routes.backup_paths, 'backup')}. "
            f"On the working paths, traffic travels {amount(routes.traffic_km_ratio)} times as far as on the "
            f"shortest paths that are or could be built. The longest delay of any route is "
            f"{amount(routes.worst_delay_ms)} ms. For the list of paths, run survplan report with --format csv or xlsx."
            + " The search for short routes was cut short, so the capacity may allow shorter ones." * routes.cut_short
            + " These figures are for the network's own matrix; each further one has its own list." * bool(others),
            f"{plural(routes.paths, 'path')} to configure.",
        )
        yield _lengths(subject)
    yield _lsp_list(subject, subject.ledger, "Paths to configure", "lsps")
    for number, (matrix, ledger) in enumerate(others.items(), 1):
        yield _lsp_list(subject, ledger, f"Paths to configure under matrix {matrix}", f"lsps_matrix_{number}")


def _lengths(subject: Subject) -> Grid:
    columns: Columns[DemandRoutes] = {
        **({} if subject.plan.problem.follows_metrics else {Column("Paths", amount): lambda row: row.paths}),
        Column("Shortest possible", amount, "km"): lambda row: row.shortest_km,
        Column("Length", amount, "km"): lambda row: row.km,
        Column("Worst length", amount, "km"): lambda row: row.worst_km,
        Column("Longest in", picks="failure"): lambda row: row.worst_km_failure,
        Column("Delay", amount, "ms"): lambda row: row.delay_ms,
        Column("Worst delay", amount, "ms"): lambda row: row.worst_delay_ms,
        Column("Slowest in", picks="failure"): lambda row: row.worst_delay_failure,
    }
    rows = ranked(subject.routes.demands, lambda row: (row.worst_delay_ms,), falling=True)
    note = "Length and delay are those of the longest working path, and the worst those of any route in any failure."
    title = "Length and delay per demand, slowest first"
    grid = record_grid(title, DEMAND, rows, columns, note=note, id="lengths")
    return subject.with_places(grid, "demand:").folded_if_long()


def _lsp_list(subject: Subject, ledger: Ledger, title: str, name: str) -> Grid:
    """Scripts read it, so its headings are plain keys, and the unit is in the note."""
    columns = [Column(key, amount) if key in _LSP_NUMBERS else Column(key) for key in Lsp._fields]
    rows = LateRows(count_lsps(ledger), lambda some: list(map(_lsp_cells, lsps(ledger)[some])))
    sentences = {
        f"Bandwidth is in {subject.network.unit}.": subject.network.unit,
        "A backup's bandwidth is the most that it carries in any of its failures.": True,
        "A demand that is routed afresh in every failure uses only its backups then.": ledger.freed.any(),
        "A local detour is spliced into its working path.": any(s.kept for s in ledger.trace.splices.values()),
    }
    return Grid(title, columns, rows, said(sentences), id=name, media=("data",))


def _lsp_cells(lsp: Lsp) -> Sequence[object]:
    return [tuple(map(_quoted, cell)) if isinstance(cell, tuple) else cell for cell in lsp]


def _quoted(name: str) -> str:
    """A list is joined with commas, so a name that has one is quoted as in CSV."""
    return '"' + name.replace('"', '""') + '"' if "," in name else name
