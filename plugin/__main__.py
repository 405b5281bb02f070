"""`python -m pandahybrid` is the `pandahybrid` command."""

import sys

from pandahybrid.cli import main

if __name__ == "__main__":
    sys.exit(main())
