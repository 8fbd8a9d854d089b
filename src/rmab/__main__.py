"""python -m rmab."""

import sys

from rmab.cli import main

sys.exit(main())
