"""The paths, backups, detours and cycles that each scheme offers to the Pyomo model."""
