"""Adds a plan up from its own records, and checks it. It shares no code with the planner."""
