"""`python -m dohcc` is the `dohcc` command."""

import sys

from dohcc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
