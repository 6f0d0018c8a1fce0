"""The search for the cheapest plan, and for the proof that none is cheaper."""
