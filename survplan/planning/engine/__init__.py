"""The fast engine: choose capacities first, then fit flows inside them. docs/method.md explains it."""
