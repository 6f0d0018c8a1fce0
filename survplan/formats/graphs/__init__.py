"""Graphs with free-form attributes: GML, GraphML and networkx."""
