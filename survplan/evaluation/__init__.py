"""How a plan behaves under any failures: the Liew-Lu function and the Markov measures."""
