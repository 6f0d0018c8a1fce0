"""Shortest-path routing, worked out from a design's metrics alone."""
