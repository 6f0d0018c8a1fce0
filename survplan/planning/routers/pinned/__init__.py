"""The path LP: fit flows inside given capacities, or prove that none fit."""
