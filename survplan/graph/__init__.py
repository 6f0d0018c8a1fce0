"""Paths, cuts and flows, on arrays."""
