"""`python -m cycle` is `nhm-forecast`."""

from cycle.cli import main

main()
