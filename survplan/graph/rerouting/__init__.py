"""Rerouting in capacity that is fixed.

``fitting.fit`` finds the paths for one ``Outage``. Where only volumes matter, and for thousands of states,
``most_flow`` is far quicker, and ``unsplit_flow`` where traffic may not split freely. All keep to the paths that are
``allowed``.
"""
