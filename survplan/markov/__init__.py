"""Markov chains and queues."""
