"""The whole problem as one Pyomo model."""
