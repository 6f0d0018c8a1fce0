"""Tests marked ``long`` repeat a quick test on more or larger cases, and run only under ``--long``."""


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="Also run the tests that are marked long.")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: runs only under --long")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]
