"""``build_model`` and ``survplan export``."""

from dataclasses import replace

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import survplan
from survplan.api import modelling
from survplan.model.network import Matrix
from survplan.planning.search import pyomo_method
from survplan.runtime.clock import PAUSES
from tests.support import run, small_network

PARALLEL = small_network("AB1 AB2 AB3", {"AB": 2e10}, module=(1e10, 2.5e6))
"""Any two links must carry the demand, so each takes one module."""


def built(network=PARALLEL, **options):
    return survplan.build_model(network, **{"s_min": 1, "gap": 0, "evaluate": False, **options})


def read_back(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    return highs.getInfo().objective_function_value, values


def test_a_constraint_in_the_users_units_and_a_bound_that_says_what_it_holds_for(tmp_path):
    model = built()
    assert model.solve().cost == 7.5e6
    model.add(model.capacity("AB3") <= 5e9)
    model.add(model.flow("AB", "AB1") == 1.5e10)
    result = model.solve(time_limit=60, output=tmp_path)
    assert (result.status, result.cost, result.bound, set(result.plan.modules)) == ("optimal", 1e7, 1e7, {"AB1", "AB2"})
    assert {w.links: w.amount for w in result.plan.records.works} == pytest.approx({("AB1",): 1.5e10, ("AB2",): 5e9})
    assert "constraints added" in result.assumptions[-1]
    assert "constraints added" in survplan.read_plan(tmp_path / "plan.json").network.assumptions[-1]
    assert survplan.verify(tmp_path / "plan.json").ok
    model.add(model.modules("AB2") == 0)
    with pytest.raises(survplan.UnreachableError, match="constraints added"):
        model.solve()


def test_the_second_stage_keeps_what_was_added():
    model = built(s_min=0)
    for link in ("AB1", "AB2", "AB3"):
        model.add(model.modules(link, 1e10) == 1)
    assert model.solve().measures.S.s_min == 1
    model.add(model.loss("AB", "link:AB1") >= 5e9)
    assert model.solve().measures.S.s_min == pytest.approx(0.75)


def test_an_objective_of_ones_own_claims_nothing_about_cost():
    model = built()
    model.add(model.pyomo.cost <= 1.25e7)
    model.pyomo.mine = pyo.Objective(expr=model.modules("AB1"), sense=pyo.maximize)
    with pytest.raises(survplan.InputError, match="one active objective"):
        model.solve()
    model.pyomo.objective.deactivate()
    result = model.solve()
    assert (result.status, result.cost, result.plan.modules["AB1"][0].count) == ("feasible", 1.25e7, 3)
    assert result.bound <= 7.5e6 * (1 + 1e-6)


def test_a_budget():
    result = built(s_min=None, budget=6e6, maximize="s_min").solve()
    assert (result.status, result.plan.value, result.bound, result.cost) == ("optimal", 0.5, 0.5, 5e6)


def test_a_model_with_a_rule_taken_out_gives_no_plan():
    model = built()
    model.pyomo.served.deactivate()
    with pytest.raises(survplan.InputError, match="not a valid plan"):
        model.solve()


def test_a_solution_from_the_users_own_solver():
    model = built(scheme="1+1")
    SolverFactory("highs").solve(model.pyomo)
    result = model.accept()
    assert (result.cost, survplan.verify(result.plan).ok) == (1e7, True)


def test_purchases_alone_are_enough_and_too_few_are_refused():
    model = built()
    assert model.accept({f"modules(AB{n},10000000000)": 2 for n in (1, 2)}).cost == 1e7
    with pytest.raises(survplan.InputError, match="fit these purchases"):
        model.accept({"modules(AB1,10000000000)": 2})


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda model: model.capacity("AB4"), 'no link "AB4"'),
        (lambda model: model.modules("AB1", 7), "takes 1e"),
        (lambda model: model.flow("BA", "AB1"), 'no demand "BA"'),
        (lambda model: model.loss("AB", "AB1"), 'no failure "AB1"'),
        (lambda model: model.add(False), "does not hold"),
        (lambda model: model.accept({"z": 1}), 'no variable "z"'),
        (lambda model: model.accept({"peak(AB1)": float("nan")}), "finite"),
        (lambda model: model.solve(time_limit=-1), "time-limit"),
        (lambda model: (model.add(model.modules("AB1") ** 2 <= 4), model.solve()), "HiGHS cannot take"),
        (lambda _: built(target={"mean": 0.9}), "series of models"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(survplan.InputError, match=message):
        mistake(built())


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_exported_file_has_the_cost_in_the_users_money_and_leads_back_to_a_plan(suffix, tmp_path, capsys):
    """The square with a chord takes 10 modules with a p-cycle. Its ids collide once they are made plain."""
    network = small_network("AB BC CD DA AC", {"AB": 1, "BC": 1, "CD": 1, "DA": 1, "AC": 2}, module=(1, 1234.5))
    ids = ["Łódź <1>", "Łódź [1]", "e+1: \\ x", "End", "L" * 190]
    links = tuple(replace(e, id=name, installed_cost=7) for e, name in zip(network.links, ids, strict=True))
    network = replace(network, links=links, matrices=(Matrix(id="quiet night", volumes=(("AC", 1),)),))
    survplan.convert(network, source := tmp_path / "square.json")
    file = tmp_path / f"square{suffix}"
    done = run(capsys, "export", source, file, "--scheme", "p-cycle", "--s-min", "1", "--json")
    assert (done.code, done.json["complete"]) == (0, True)
    assert "has all paths" in file.read_text(encoding="ascii")
    objective, values = read_back(file)
    assert objective == pytest.approx(12345 + 35)
    assert "modules(End,1)" in values
    assert built(source, scheme="p-cycle").accept(values).cost == pytest.approx(objective)


def test_a_few_paths_are_said_to_be_a_few(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(pyomo_method, "MOST_COLUMNS", 0)
    monkeypatch.setattr(pyomo_method, "FEW_PATHS", 2)
    model = built()
    model.write(tmp_path / "few.lp")
    assert not model.complete
    assert all("too many paths" in text for text in (caplog.text, (tmp_path / "few.lp").read_text()))
    assert "takes no account" in model.solve().assumptions[-1]


def test_the_steps_after_the_search_keep_within_the_time_limit(monkeypatch):
    """On a clock that moves only as each step takes all the time that it is given."""
    now = [0.0]
    monkeypatch.setattr(PAUSES, "now", lambda: now[0])

    def dawdling(step):
        def slow(subject, deadline):
            found = step(subject, deadline)
            now[0] += deadline.remaining
            return found

        return slow

    monkeypatch.setattr(pyomo_method, "MOST_COLUMNS", 0)
    model = built(s_min=0.5)
    steps = (modelling, "solve_program"), (modelling, "use_idle_capacity"), (pyomo_method, "bound_over_all_paths")
    for module, name in steps:
        monkeypatch.setattr(module, name, dawdling(getattr(module, name)))
    assert model.solve(time_limit=20).seconds == pytest.approx(20)


def test_export_refuses_other_endings_before_it_reads(tmp_path, capsys):
    done = run(capsys, "export", "example", tmp_path / "model.json")
    assert (done.code, ".lp or .mps" in done.err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("fractional", [False, True])
@pytest.mark.parametrize("own", [False, True])
def test_an_unbounded_model_is_told_from_one_with_no_plan(own, fractional):
    model = survplan.build_model(small_network("AB BC CA", {"AB": 10}), s_min=1, fractional_modules=fractional)
    if own:
        model.pyomo.objective.deactivate()
        model.pyomo.widest = pyo.Objective(expr=model.capacity("AB"), sense=pyo.maximize)
    else:
        model.pyomo.objective.expr -= 50 * model.capacity("AB")
    with pytest.raises(survplan.InputError, match="unbounded"):
        model.solve()

    model.add(model.capacity("BC") <= 5)
    with pytest.raises(survplan.UnreachableError):
        model.solve()
