"""What an evaluation is asked: the hazard, how far to go, and how well a figure must be known."""
