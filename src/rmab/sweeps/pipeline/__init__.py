"""Between Snakemake and the package: what rules are told, how jobs run, and what is current."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[2]

PROJECT = _PACKAGE / "project" if (_PACKAGE / "project").is_dir() else _PACKAGE.parent.parent
"""Holds the Snakefile, the default config, the profiles and the shipped sweeps.

It is inside the package when that came from a wheel, and else the root of the checkout.
"""
