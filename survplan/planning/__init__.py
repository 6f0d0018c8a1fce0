"""From a network and targets to a plan with a bound."""
