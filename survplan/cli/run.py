"""``survplan run``."""

from typing import Annotated, Any

import typer

from survplan.cli.console import JsonFlag, default_folder
from survplan.cli.evaluation_flags import EVALUATION_FLAGS
from survplan.cli.groups import only_typed, with_flags
from survplan.cli.plan_flags import plan_flags
from survplan.cli.study_flags import study_flags
from survplan.cli.study_lines import conclude


@with_flags(study_flags, plan_flags, *EVALUATION_FLAGS)
def command(
    context: typer.Context,
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A study file, in TOML.")],
    options: dict[str, Any],
    as_json: JsonFlag = False,
) -> None:
    """Plan a base case and its what-ifs. A flag that is given here comes before the study's own for the base."""
    from survplan.api.running import run

    folder = options.pop("output") or default_folder(study, "study")
    conclude(run(study, output=folder, **only_typed(context, options)), folder, as_json=as_json)
