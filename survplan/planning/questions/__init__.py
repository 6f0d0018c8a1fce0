"""Questions that take several searches, or none: budgets, risks, and what is out of reach."""
