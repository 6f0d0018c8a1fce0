"""Markov chains and queues, and the models ``switch``, ``routers`` and ``recovery`` on their own."""
