"""The doors to HiGHS and to numba."""
