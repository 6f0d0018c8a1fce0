"""Passes that improve a design inside the capacity that it has bought."""
