"""``survplan compare``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from survplan.cli.console import JsonFlag, default_folder
from survplan.cli.evaluation_flags import EVALUATION_FLAGS
from survplan.cli.groups import only_typed, with_flags
from survplan.cli.plan_flags import plan_flags
from survplan.cli.reading_flags import reading_flags
from survplan.cli.study_flags import SchemesFlag, study_flags
from survplan.cli.study_lines import conclude


@with_flags(study_flags, plan_flags, reading_flags, *EVALUATION_FLAGS)
def command(
    context: typer.Context,
    sources: Annotated[
        list[str], typer.Argument(metavar="PLANS", help="Plan files or their folders, or with --schemes one network.")
    ],
    options: dict[str, Any],
    schemes: SchemesFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Set plans side by side under one hazard and one set of failures. With --schemes, make the plans first."""
    from survplan.api.comparing import compare

    first = Path(sources[0]).absolute()
    folder = options.pop("output") or default_folder(first.parent if first.name == "plan.json" else first, "comparison")
    study = compare(*sources, schemes=schemes, output=folder, **only_typed(context, options))
    conclude(study, folder, as_json=as_json)
