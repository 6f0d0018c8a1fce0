"""Moved to runs/reading.py."""

from survplan.runs.reading import load, read, read_plan  # noqa: F401
