"""Rerouting in capacity that is fixed.

``fitting.fit`` finds the paths for one ``Outage``. Where only volumes matter, and for thousands of states,
``most_flow`` is far quicker.
"""
