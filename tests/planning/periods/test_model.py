"""The Pyomo model of several periods, in an expert's hands."""

import highspy
import pytest

import survplan
from survplan.model.errors import InputError
from tests.planning.periods.test_optimum import pair

ASKED = {"s_min": 1, "periods": 3, "growth": 1.0, "discount": 0.1, "gap": 0, "evaluate": False}


def test_a_constraint_on_one_period_holds():
    """10, 20, 40. With no large module in the first period, a link buys a small one then and the large one next."""
    model = survplan.build_model(pair(), **ASKED)
    model.add(model.period(1).modules("AB1", 40) == 0)

    result = model.solve()

    assert result.cost == pytest.approx(250 + 100 + 250 / 1.1)
    assert result.status == "optimal"
    assert survplan.verify(result).ok


@pytest.mark.parametrize("metric", [None, pytest.param(1, marks=pytest.mark.long)])
def test_another_solver_reads_the_file_and_its_purchases_are_accepted(tmp_path, metric):
    """The budget allows one large module at first, and the other link gets its own a period later."""
    model = survplan.build_model(pair(igp_metric=metric), period_budget=400, **ASKED)
    model.write(tmp_path / "years.lp")
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(tmp_path / "years.lp"))
    solver.run()
    values = dict(zip(solver.getLp().col_names_, solver.getSolution().col_value, strict=True))
    purchases = {name: value for name, value in values.items() if ".modules(" in name}

    result = model.accept(purchases)

    assert solver.getObjectiveValue() == pytest.approx(result.cost)
    assert [period.spend for period in result.periods] == [350, 250, 0]
    with pytest.raises(InputError, match="These purchases"):
        model.accept({name: value * ("period_3" not in name) for name, value in purchases.items()})
