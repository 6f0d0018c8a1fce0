"""What a plan delivers: the verifier, the second stage, and the Cosares, Liew-Lu and Markov measures."""
