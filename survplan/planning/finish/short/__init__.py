"""Short routes, and few of them, inside the capacity that a plan has bought."""
