"""Rerouting traffic inside a capacity that is fixed."""
