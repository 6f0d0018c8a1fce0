"""``survplan compare``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from survplan.cli.console import JsonFlag, default_folder
from survplan.cli.flags import SCHEMES, WORKERS, StudyOutput, with_flags
from survplan.cli.study_lines import conclude
from survplan.runs.options import OPTIONS


@with_flags(*WORKERS, SCHEMES, *OPTIONS.values())
def command(
    sources: Annotated[
        list[str], typer.Argument(metavar="PLANS", help="Plan files or their folders, or with --schemes one network.")
    ],
    output: StudyOutput = None,
    *,
    options: dict[str, Any],
    as_json: JsonFlag = False,
) -> None:
    """Set plans side by side under one hazard and one set of failures. With --schemes, make the plans first."""
    from survplan.api.comparing import compare

    first = Path(sources[0]).absolute()
    folder = output or default_folder(first.parent if first.name == "plan.json" else first, "comparison")
    study = compare(*sources, output=folder, **options)
    conclude(study, folder, as_json=as_json)
