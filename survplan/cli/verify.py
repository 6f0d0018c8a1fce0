"""``survplan verify``."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from survplan.cli.console import JsonFlag, show, show_json
from survplan.cli.measure_lines import measure_lines
from survplan.model.errors import MOST_PROBLEMS_SHOWN
from survplan.model.results.measures import Verdict

VIOLATED = 1


def command(
    plan: Annotated[Path, typer.Argument(help="A plan.json.", show_default=False)], as_json: JsonFlag = False
) -> None:
    """Check a plan from its file alone: paths, loads, cost and targets. Exits 1 if anything does not hold."""
    from survplan.api.verifying import verify

    verdict = verify(plan)
    if as_json:
        show_json(verdict.to_dict())
    else:
        show("\n".join(_lines(verdict)))
    if not verdict.ok:
        raise typer.Exit(VIOLATED)


def _lines(verdict: Verdict) -> Iterator[str]:
    count = len(verdict.violations)
    yield f"The plan does not hold: {count} violation{'s' * (count > 1)}." if count else "The plan holds."
    yield from (f"  {violation}" for violation in verdict.violations[:MOST_PROBLEMS_SHOWN])
    if count > MOST_PROBLEMS_SHOWN:
        yield f"  and {count - MOST_PROBLEMS_SHOWN} more, which --json lists."
    if measures := verdict.measures:
        yield f"Cost: {verdict.cost:,.12g}"
        yield f"Failures checked: {len(measures.failure_table.ids):,}"
        yield from measure_lines(measures)
    yield from verdict.notes
