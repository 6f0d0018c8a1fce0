"""From a problem to a task: who must be routed, and which failures count for whom."""
