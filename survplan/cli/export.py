"""``survplan export``."""

from typing import Annotated, Any

import typer

from survplan.cli.console import JsonFlag, show, show_json
from survplan.cli.flags import NetworkArgument, with_flags
from survplan.formats.options import READ_OPTIONS
from survplan.runs.options import PLANNING_OPTIONS


@with_flags(*PLANNING_OPTIONS.values(), *READ_OPTIONS.values())
def command(
    network: NetworkArgument,
    file: Annotated[str, typer.Argument(metavar="FILE", help="Ends in .lp or .mps.")],
    options: dict[str, Any],
    as_json: JsonFlag = False,
) -> None:
    """Write the mixed-integer program that plan would solve, for a solver of your own."""
    from survplan.api.model_building import build_model
    from survplan.api.modelling import model_file
    from survplan.runs.inputs import input_paths
    from survplan.runs.outputs import check_files

    check_files([model_file(file)], input_paths([network], options))  # Before the model is built.
    model = build_model(network, evaluate=False, **options)
    model.write(file)
    size = {"variables": model.pyomo.nvariables(), "constraints": model.pyomo.nconstraints()}
    if as_json:
        show_json({"written": file, "complete": model.complete, "flow_unit": model.flow_unit, **size})
    else:
        scope = model.scope if model.complete else "The model is only a part of the planning problem."
        show(f"Wrote {file}: {', '.join(f'{count:,} {what}' for what, count in size.items())}. {scope}")
