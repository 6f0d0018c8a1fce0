"""The sections after page one. Each is a file with a ``blocks`` function, and a line in plan_report.py."""
