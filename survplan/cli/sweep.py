"""``survplan sweep``."""

from typing import Annotated, Any

import typer

from survplan.cli.console import JsonFlag, default_folder
from survplan.cli.flags import SCHEMES, WORKERS, NetworkArgument, StudyOutput, with_flags
from survplan.cli.study_lines import conclude
from survplan.model.flags import Flag
from survplan.runs.options import OPTIONS

_EFFORT = Flag(
    "How much of its limit a point that stays open gets, on average.",
    "SHARE",
    name="effort",
    panel="Search",
    shown="0.27; 0.54 in pairs; 1 with --gap 0",
)


@with_flags(*WORKERS, SCHEMES, *OPTIONS.values(), _EFFORT)
def command(
    network: NetworkArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="Any target, budget, scale-demand, growth, discount, or limit such as max-stretch: s-min=0:1:0.25.",
        ),
    ],
    output: StudyOutput = None,
    *,
    options: dict[str, Any],
    as_json: JsonFlag = False,
) -> None:
    """Show what each step of survivability, budget or traffic costs, with a verified plan at every point."""
    from survplan.api.sweeping import sweep

    if len(vary) > 1:
        raise typer.BadParameter(
            "a sweep varies one setting; for more, use a grid in survplan run.", param_hint="--vary"
        )
    folder = output or default_folder(network, "sweep")
    study = sweep(network, vary[0], output=folder, **options)
    conclude(study, folder, as_json=as_json)
