"""A risk target under restoration, as a search over capacities alone: every likely state has its own loss."""
