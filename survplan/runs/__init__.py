"""One whole run: check the request, plan, evaluate, and store."""
