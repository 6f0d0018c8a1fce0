"""Frequencies for lightpaths: the band as slots, first fit, and the exact assignment."""
