"""The job of one scenario: its simulations at each number of arms, which share one start-up."""

from pathlib import Path
from typing import Any

from rmab.paper import scenarios


def run(inputs: list[Path], outputs: list[Path], *, arms: list[int], **settings: Any) -> None:
    """Each number of arms has its outputs in a folder of that name."""
    for count in arms:
        tables = [output for output in outputs if output.parent.name == str(count)]
        scenarios.run(inputs, tables, arms=count, **settings)
