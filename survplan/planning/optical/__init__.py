"""Two layers: which IP links a search gets to choose from, and what its bound then means."""
