"""Moved."""

from survplan.planning.posing.as_bought import as_bought, outlay  # noqa: F401
