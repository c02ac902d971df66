"""``python -m pybnpmix``."""

import sys

from pybnpmix.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
