"""Fixtures for the tests of planning."""

import pytest

from survplan.planning.mip import solving
from survplan.planning.questions import budget
from survplan.planning.search import whole_mip


@pytest.fixture
def no_faults(caplog):
    """Fails the test if a plan or a bound had to be set aside."""
    yield
    assert [r.getMessage() for r in caplog.get_records("call") if "report this fault" in r.getMessage()] == []


@pytest.fixture
def engine_alone(monkeypatch, no_faults):
    """The engine as large networks meet it. It hands small ones to Pyomo, which would then be compared with itself.

    ``method="pyomo"`` still works, and so does a problem with no traffic to route. Any other solve of the Pyomo model
    fails the test.
    """
    solve_program = solving.solve_program

    def only_if_asked_for(program, *given, **limits):
        assert program.task.options.method == "pyomo" or not program.task.has_traffic, "The engine handed over."
        return solve_program(program, *given, **limits)

    monkeypatch.setattr(whole_mip, "MOST_COLUMNS", 0)
    monkeypatch.setattr(budget, "_MOST_COLUMNS", 0)
    monkeypatch.setattr(solving, "solve_program", only_if_asked_for)
