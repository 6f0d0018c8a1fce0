"""A task as arrays: commodities, gaps, the rows of the path LP, and what can be bought."""
