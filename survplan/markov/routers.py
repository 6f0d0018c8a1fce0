"""Chen, Garg and Trivedi's connection over N routers, with a packet buffer that fills during each outage."""

from dataclasses import asdict
from functools import partial

import numpy as np

from survplan.markov.queues import excess_loss, excess_loss_fixed
from survplan.model.markov.parameters import RoutersParameters
from survplan.model.markov.result import MarkovResult

_ASSUMPTIONS = (
    "Routers fail and are repaired independently, and nothing else happens during a switch-over.",
    "Traffic uses the first router that works, and returns to a repaired one without a hit.",
    "Loss while the backlog drains after an outage is not counted.",
)


def solve_routers(p: RoutersParameters) -> MarkovResult:
    """Router r is down for a share U_r of the time, and fails f_r times a second. Traffic takes the first that works.

        F = Σ_r f_r (Π_{q<r} U_q) (1 - Π_{q>r} U_q)     switch-overs per second
        U = (U0 + FD) / Z,  Z = 1 + FD                  U0 = Π U_r, and D is the mean switching time

    The shares of time up and down are both kept, since either may be too small to survive a subtraction from 1.
    ``states[j]`` is π(j, 0): j routers work and no switch-over is under way.
    """
    failure, repair = (np.resize(rates, p.routers or 0) for rates in (p.failure_rate, p.repair_rate))
    down, up = failure / (failure + repair), repair / (failure + repair)
    fails_in_use = failure * up * np.cumprod([1.0, *down[:-1]])
    any_up, all_down, switch_overs, blackouts, working = 0.0, 1.0, 0.0, 0.0, np.ones(1)
    for its_down, its_up, frequency in np.column_stack([down, up, fails_in_use])[::-1].tolist():
        switch_overs += frequency * any_up  # So far, any_up and all_down are of the routers after this one.
        blackouts += frequency * all_down
        any_up, all_down = its_up + its_down * any_up, its_down * all_down
        working = np.convolve(working, [its_down, its_up])

    load, blackout = p.packet_rate / p.service_rate, 1 / float(repair.sum())
    outage_loss = partial(excess_loss, p.packet_rate, load, p.buffer)
    switches = [(share, 1 / rate) for share, rate in zip(p.fault_shares, p.switch_rates, strict=True)]
    in_switch = switch_overs * sum(share * seconds for share, seconds in switches)
    lost = switch_overs * sum(share * outage_loss(seconds) for share, seconds in switches)
    total = 1 + in_switch
    excess = {"outage": outage_loss(blackout), "switch": [outage_loss(seconds) for _, seconds in switches]}
    if p.outage is not None:
        excess["fixed"] = excess_loss_fixed(p.packet_rate, load, p.buffer, p.outage)
    measures = {
        "unavailability": (all_down + in_switch) / total,
        "availability": any_up / total,
        "failure_frequency": (switch_overs + blackouts) / total,
        "ELF": (lost + blackouts * outage_loss(blackout)) / total,
        "EDF": (all_down + in_switch) / total,
        "EELO": excess,
        "EEDO": {"outage": blackout, "switch": [seconds for _, seconds in switches]},
        "states": (working * any_up / total / working[1:].sum()).tolist(),
    }
    return MarkovResult(model="routers", measures=measures, parameters=asdict(p), assumptions=_ASSUMPTIONS)
