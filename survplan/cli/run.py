"""``survplan run``."""

from typing import Annotated, Any

import typer

from survplan.cli.console import JsonFlag, default_folder
from survplan.cli.flags import WORKERS, StudyOutput, with_flags
from survplan.cli.study_lines import conclude
from survplan.formats.options import READ_OPTIONS
from survplan.runs.options import OPTIONS


@with_flags(*WORKERS, *(option for name, option in OPTIONS.items() if name not in READ_OPTIONS))
def command(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study file, in TOML.")],
    output: StudyOutput = None,
    *,
    options: dict[str, Any],
    as_json: JsonFlag = False,
) -> None:
    """Plan a base case and its what-ifs. A flag that is given here comes before the study's own for the base."""
    from survplan.api.running import run

    folder = output or default_folder(study, "study")
    conclude(run(study, output=folder, **options), folder, as_json=as_json)
