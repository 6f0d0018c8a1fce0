"""Planning for routers that find shortest paths by themselves: capacity for given metrics, and the metrics too."""
