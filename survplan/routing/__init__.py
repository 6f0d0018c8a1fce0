"""Paths, cuts and flows on index arrays, and the one door to highspy."""
