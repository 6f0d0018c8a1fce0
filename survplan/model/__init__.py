"""Frozen data: networks, failures, targets, plans, results and errors."""
