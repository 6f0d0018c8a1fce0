"""Exported models, as GLPK and CBC read them."""

import re
import shutil
import subprocess

import pyomo.environ as pyo
import pytest

import survplan
from tests.support import small_network

TRIANGLE = small_network("AB BC CA", {"AB": 16}).change_links({"AB": {"installed_cost": 7}})
QUESTIONS = {"cost": ({"s_min": 1}, 607), "value": ({"budget": 420, "maximize": "s_min"}, 10 / 16)}
"""Two modules on every link. Or with four in all, one on each link of the detour."""


def solved_by(solver, file):
    if shutil.which(solver) is None:
        pytest.skip(f"{solver} is not installed")
    answer = file.with_suffix(".txt")
    if solver == "cbc":
        command, pattern = [file, "solve", "solution", answer], r"Optimal - objective value (\S+)"
    else:
        command = ["--lp" if file.suffix == ".lp" else "--freemps", file, "--output", answer]
        pattern = r"INTEGER OPTIMAL\nObjective: +\S+ = (\S+)"
    subprocess.run([solver, *command], check=True, capture_output=True, timeout=60)
    return float(re.search(pattern, answer.read_text(encoding="utf-8"))[1])


@pytest.mark.parametrize("solver", ["glpsol", "cbc"])
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("question", QUESTIONS)
def test_other_solvers_find_the_optimum(question, suffix, solver, tmp_path):
    options, optimum = QUESTIONS[question]
    survplan.build_model(TRIANGLE, **options).write(file := tmp_path / f"model{suffix}")

    negated = "minimises the negative" in file.read_text(encoding="ascii")
    assert negated == (question == "value" and suffix == ".mps")
    assert solved_by(solver, file) == pytest.approx(-optimum if negated else optimum)


def test_an_own_maximisation_is_written_negated_and_stays_a_maximisation(tmp_path):
    model = survplan.build_model(TRIANGLE, s_min=1, evaluate=False)
    model.pyomo.objective.deactivate()
    model.pyomo.widest = pyo.Objective(expr=model.capacity("AB") + 5, sense=pyo.maximize)
    model.add(model.pyomo.cost <= 810)
    model.write(file := tmp_path / "model.mps")

    assert model.solve().cost == 807
    assert solved_by("glpsol", file) == -45
