"""Given capacities, how does the traffic fit in each state, or what is missing?"""
