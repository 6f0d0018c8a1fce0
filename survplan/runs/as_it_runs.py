"""The network once a plan has been carried out."""

from survplan.model.design import Plan
from survplan.model.network import Network
from survplan.model.results.igp import with_metrics
from survplan.planning.posing.as_bought import as_bought


def as_it_runs(plan: Plan) -> Network:
    """All that the plan buys is installed, and any metrics that it has are the network's own."""
    network = as_bought(plan)
    return with_metrics(network, plan.metrics) if plan.problem.follows_metrics else network
