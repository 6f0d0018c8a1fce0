"""Deadlines, Ctrl-C, progress, compiled kernels, workers and safe writing."""
