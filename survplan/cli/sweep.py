"""``survplan sweep``."""

from typing import Annotated, Any

import typer

from survplan.cli.console import JsonFlag, default_folder, parse_share
from survplan.cli.evaluation_flags import EVALUATION_FLAGS
from survplan.cli.groups import with_flags
from survplan.cli.plan_flags import plan_flags
from survplan.cli.reading_flags import NetworkArgument, reading_flags
from survplan.cli.study_flags import SchemesFlag, study_flags
from survplan.cli.study_lines import conclude


@with_flags(study_flags, plan_flags, reading_flags, *EVALUATION_FLAGS)
def command(
    network: NetworkArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="Any target, budget, scale-demand or max-utilization, as s-min=0:1:0.25 or d-min=0.9,0.99.",
        ),
    ],
    options: dict[str, Any],
    schemes: SchemesFlag = None,
    effort: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            parser=parse_share,
            help="How much of its limit a point that stays open gets, on average.",
            show_default="0.4, or 1 with --gap 0",
            rich_help_panel="Search",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what each step of survivability, budget or traffic costs, with a verified plan at every point."""
    from survplan.api.sweeping import sweep

    if len(vary) > 1:
        raise typer.BadParameter(
            "a sweep varies one setting; for more, use a grid in survplan run.", param_hint="--vary"
        )
    folder = options.pop("output") or default_folder(network, "sweep")
    study = sweep(network, vary[0], schemes=schemes, effort=effort, output=folder, **options)
    conclude(study, folder, as_json=as_json)
