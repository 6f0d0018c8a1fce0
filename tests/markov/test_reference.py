"""Every value of the independent reference file, through the public functions."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import simpson

from survplan.api.markov import markov_model
from survplan.markov.queues import lengths
from survplan.markov.transient import phase_course
from tests.support import shared


def reference(paper):
    return json.loads(shared("reference/markov.json").read_text(encoding="utf-8"))[paper]


def assert_all_match(ours, paper):
    """Peak times are flat maxima, and the reference gives them to fewer digits."""
    expected = {name: value["computed"] for name, value in reference(paper)["values"].items()}
    for name, value in expected.items():
        assert ours[name] == pytest.approx(value, rel=1e-3 if "t_peak" in name else 1e-6, abs=0), name


def test_liu_and_trivedi():
    found = markov_model("switch", times=np.arange(0, 60, 1 / 64))
    curves = found.curves.set_index("seconds")
    excess = curves["blocking"] - found["m0"]
    each_second = excess[excess.index % 1 == 0]
    recovered = each_second[each_second.abs() > 0.01 * found["m0"]].index[-1] + 1
    blocked = 5 * simpson(excess.loc[:recovered], dx=1 / 64)
    ours = {
        **found.numbers(),
        **{f"N{r}": value for r, value in found["percentiles"].items()},
        **{f"Pbk(t={t:g})": value for t, value in curves["blocking"].items()},
        **{f"Pbk_no_repair(t={t:g})": value for t, value in curves["blocking_without_repair"].items()},
        "Pbk": found["blocking"],
        "PA": 1 - found["unavailability"],
        "Pbk_composite": found["composite_blocking"],
        "Pbk_hierarchical": found["hierarchical_blocking"],
        "E_N": found["mean_capacity"],
        "peak_minus_ma": found["m0"] + found["mu"] - found["ma"],
        "Pbk_no_repair_limit": found["without_repair"]["limit"],
        "mu_1s_grid": each_second.max(),
        "tR_1s_grid": recovered,
        "Nb_to_tR_1s_grid": blocked,
        "ELF_to_tR_1s_grid": found["Nd"] + blocked,
    }
    assert_all_match(ours, "liu_trivedi")


def test_chen_garg_and_trivedi():
    """The values with ``as_printed`` or ``sum_from_1`` in their names follow the paper's misprints to the letter."""
    ours = {f"EELO_fixed(t={t})": markov_model("routers", outage=t)["EELO"]["fixed"] for t in (0.5, 1)}
    ours["Pm(K)"] = full = lengths(0.5, 50)[-1]
    for n in range(1, 6):
        found = markov_model("routers", routers=n)
        last_fails = 0.01 * found["states"][1]
        misprinted = [
            math.factorial(n - j) * math.factorial(j - 1) / math.factorial(n) * 0.2**j for j in range(1, n + 1)
        ]
        values = {
            **found.numbers(),
            "pi(0,0)": found["states"][0],
            "pi(1,0)": found["states"][1],
            "EELO_outage": found["EELO"]["outage"],
            "EEDO_outage": found["EEDO"]["outage"],
            "ELF_sum_from_1": found["ELF"] + last_fails * np.mean(found["EELO"]["switch"]),
            "EDF_sum_from_1": found["EDF"] + last_fails * np.mean(found["EEDO"]["switch"]),
            "availability_eq1_as_printed": sum(misprinted) / (1 + sum(misprinted) + 5.5e-5 * sum(misprinted[1:])),
            **{f"ELF(K={k})": markov_model("routers", routers=n, buffer=k)["ELF"] for k in (10, 100)},
        }
        ours |= {f"N={n}.{name}": value for name, value in values.items()}
    for c, (loss, seconds) in enumerate(zip(found["EELO"]["switch"], found["EEDO"]["switch"], strict=True), 1):
        q = 100 / (100 + 1 / seconds)
        ours |= {f"EELO_switch{c}": loss, f"EEDO_switch{c}": seconds}
        ours[f"EELO_switch{c}_eq17_as_printed"] = q * loss - (1 - q) * 100 * seconds * full
    assert_all_match(ours, "chen_garg_trivedi")


@pytest.mark.long
def test_heegaard_and_trivedi():
    times, ours = reference("heegaard_trivedi")["parameters"]["times"], {}
    for method in ("exact", "space", "time-space"):
        found = markov_model("recovery", method=method, times=times)
        values = found.numbers() | {"excess_lost_packets": found["excess_packets"]}
        for name in ("loss", "number"):
            values |= {f"{name}(t={t})": x for t, x in zip(times, found.series[name], strict=True)}
        ours |= {f"{method.replace('-', '_')}.{name}": value for name, value in values.items()}
    smaller = markov_model("recovery", method="time-space", buffers=[10, 8, 4, 4])["phases"]
    shares = phase_course((100.0, 1000.0, 100.0))(np.array([1000.0]))[0]
    for y, name in enumerate(["I", "II", "III", "IV"]):
        phase = found["phases"][y]
        ours |= {f"Gamma{node}({name})": rate for node, rate in phase["arrival_rates"].items()}
        ours |= {f"phase_{measure}({name})": phase[measure] for measure in ("loss", "number")}
        ours[f"rate_into_dead_node({name})"] = phase["rate_into_dead_queues"]
        ours[f"Gamma4({name})_with_n3=4"] = smaller[y]["arrival_rates"]["4"]
        ours[f"P({name},t=1000)"] = shares[y]
    assert_all_match(ours, "heegaard_trivedi")
