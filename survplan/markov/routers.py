"""Chen, Garg and Trivedi's connection over N routers, with a packet buffer that fills during each outage."""

from dataclasses import asdict
from functools import partial

import numpy as np

from survplan.markov.connection import connection, part
from survplan.markov.queues import excess_loss, excess_loss_fixed
from survplan.model.markov.parameters import RoutersParameters
from survplan.model.markov.result import MarkovResult

_ASSUMPTIONS = (
    "Routers fail and are repaired independently, and nothing else happens during a switch-over.",
    "Traffic uses the first router that works, and returns to a repaired one without a hit.",
    "Loss while the backlog drains after an outage is not counted.",
)


def solve_routers(p: RoutersParameters) -> MarkovResult:
    """``states[j]`` is π(j, 0): j routers work and no switch-over is under way."""
    failure, repair = (np.resize(rates, p.routers or 0).tolist() for rates in (p.failure_rate, p.repair_rate))
    routes = [part(rate, 1 / mending) for rate, mending in zip(failure, repair, strict=True)]
    load = p.packet_rate / p.service_rate
    outage_loss = partial(excess_loss, p.packet_rate, load, p.buffer)
    switches = [(share, 1 / rate) for share, rate in zip(p.fault_shares, p.switch_rates, strict=True)]
    found = connection(routes, switches, outage_loss)

    working = np.ones(1)
    for route in routes:
        working = np.convolve(working, [route.down, route.up])
    blackout = 1 / sum(repair)
    excess = {"outage": outage_loss(blackout), "switch": [outage_loss(seconds) for _, seconds in switches]}
    if p.outage is not None:
        excess["fixed"] = excess_loss_fixed(p.packet_rate, load, p.buffer, p.outage)
    measures = {
        "unavailability": found.down,
        "availability": found.up,
        "failure_frequency": found.frequency,
        "ELF": found.excess_loss,
        "EDF": found.down,
        "EELO": excess,
        "EEDO": {"outage": blackout, "switch": [seconds for _, seconds in switches]},
        "states": (working * found.up / working[1:].sum()).tolist(),
    }
    return MarkovResult(model="routers", measures=measures, parameters=asdict(p), assumptions=_ASSUMPTIONS)
