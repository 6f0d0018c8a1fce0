"""Deadlines, Ctrl-C, progress, compiled kernels and safe writing."""
