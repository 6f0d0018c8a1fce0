"""Routing as IS-IS and OSPF do it: shortest paths by metric, split equally among the next hops at every node.

``routing.Ecmp`` is the door. The other modules hold its kernels.
"""
