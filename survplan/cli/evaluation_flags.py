"""The flags that choose a hazard, say how to evaluate under it, and make demand uncertain."""

from pathlib import Path
from typing import Annotated, Any

from survplan.cli.console import parse_share
from survplan.cli.groups import panel
from survplan.cli.markov_flags import markov_flags
from survplan.model.results.uncertainty import DEFAULT_SAMPLES

Number = float | None
_hazard, _evaluation, _spread = panel("Hazard"), panel("Evaluation"), panel("Uncertain demand")


def evaluation_flags(
    link_probability: Annotated[
        Number, _hazard("Every link fails on its own with this probability.", "P", parser=parse_share)
    ] = None,
    rho: Annotated[
        Number, _hazard("A storm: the longest link fails with R, the others by length.", "R", parser=parse_share)
    ] = None,
    cuts: Annotated[int | None, _hazard("Exactly N cuts, falling uniformly along the fibre.", "N")] = None,
    mean_cuts: Annotated[Number, _hazard("A Poisson number of cuts with this mean.", "M")] = None,
    hazard: Annotated[
        Path | None, _hazard("A hazard file. With no hazard flag, the network's own failure data apply.", "FILE")
    ] = None,
    policy: Annotated[
        str | None,
        _evaluation(
            "none, planned, restore, reroute, mixed, igp or connectivity.", "NAME", show_default="by the scheme"
        ),
    ] = None,
    goodness: Annotated[
        str | None, _evaluation("traffic, revenue, connected:NODE or subscribers:NODE.", "NAME", show_default="traffic")
    ] = None,
    eval_time: Annotated[
        Number, _evaluation("Time for the evaluation.", "SECONDS", show_default="15 in a plan, else 60")
    ] = None,
    tolerance: Annotated[
        Number,
        _evaluation("Stop once E[S] and each probability are known to this. Given alone, it lifts the clock.", "T"),
    ] = None,
    max_failures: Annotated[
        int | None, _evaluation("Visit just the states with up to N failures, with no clock or sampling.", "N")
    ] = None,
    service_level: Annotated[
        str | None, _evaluation("Test each demand and class: 0.9:99.9% is 90 % carried, 99.9 % sure.", "SHARE:P")
    ] = None,
    no_markov: Annotated[bool, _evaluation("Skip the Markov measures.", flag="--no-markov")] = False,
) -> dict[str, Any]:
    """The flags that were given, as keyword options of ``evaluate``."""
    options = {name: value for name, value in locals().items() if value is not None and name != "no_markov"}
    if service_level is not None:
        options["service_level"] = tuple(parse_share(part) for part in service_level.split(":"))
    return options | ({"markov": False} if no_markov else {})


def spread_flags(
    demand_spread: Annotated[
        float | None,
        _spread("Simulate each demand varying by this standard deviation, such as 20%.", "SHARE", parser=parse_share),
    ] = None,
    common_spread: Annotated[
        float | None, _spread("Simulate all demands varying together by this much.", "SHARE", parser=parse_share)
    ] = None,
    demand_samples: Annotated[
        int | None, _spread("Matrices to simulate.", "N", show_default=f"{DEFAULT_SAMPLES}, as time allows")
    ] = None,
) -> dict[str, Any]:
    """The keyword options that were given."""
    return {name: value for name, value in locals().items() if value is not None}


EVALUATION_FLAGS = (evaluation_flags, markov_flags, spread_flags)
"""The groups of every command that evaluates."""
