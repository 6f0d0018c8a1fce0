"""The inputs and the answers of the Markov models."""
