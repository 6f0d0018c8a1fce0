"""Tests marked ``long`` run only under ``--long``. Of those marked ``long(keep=N)``, N cases always run."""

from collections import defaultdict
from zlib import crc32

import pytest


@pytest.fixture(autouse=True)
def case_pages_without_charts(monkeypatch):
    """Drawing them for every case of every study would take most of the studies' time."""
    monkeypatch.setattr("survplan.api.case_pages.MOST_WHOLE_PAGES", 0)


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="Also run the tests and cases that are marked long.")


def pytest_configure(config):
    config.addinivalue_line("markers", "long(keep=0): without --long, only so many of its cases run")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--long"):
        return
    cases = defaultdict(list)
    for item in items:
        if mark := item.get_closest_marker("long"):
            cases[item.nodeid.partition("[")[0], mark.kwargs.get("keep", 0)].append(item)
    # By a hash, as every n-th case of a product of parameters would always miss the same values.
    left_out = {
        item
        for (_, keep), group in cases.items()
        for item in sorted(group, key=lambda item: crc32(item.name.encode()))[keep:]
    }
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]
