"""Where the Snakefile, the default config, the profiles and the shipped sweeps are."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[2]

PROJECT = _PACKAGE / "project" if (_PACKAGE / "project").is_dir() else _PACKAGE.parent.parent
"""Inside the package when it came from a wheel, and else the root of the checkout."""
