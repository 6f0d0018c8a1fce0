"""Planning several periods together, for the least present value.

Each period is an ordinary task on the network as it is today. Only the rule that capacity stays joins them.
"""
