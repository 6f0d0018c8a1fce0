"""Old name, until the search has moved."""

from survplan.planning.routers.router import Cut

__all__ = ["Cut"]
