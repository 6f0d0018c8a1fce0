"""``python -m survplan``."""

from survplan.cli import main

main()
