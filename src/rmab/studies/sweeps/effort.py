"""A rough guess at the time and memory of a point. It sizes jobs, and changes no result."""

import math
from functools import cache
from typing import NamedTuple

from rmab.arms.examples import example
from rmab.files import load_arms
from rmab.policies.names import ROLLOUTS
from rmab.studies.recipe import FAMILIES, RANDOM, is_file
from rmab.studies.sweeps.spec import Point


class Effort(NamedTuple):
    seconds: float
    megabytes: float


def effort(point: Point) -> Effort:
    shapes = [
        (1, point["states"]) if source in FAMILIES else _shape(source, point.get("layout"))
        for source in point["model"]
    ]
    listed, states = sum(count for count, _ in shapes), max(size for _, size in shapes)
    arms = point.get("arms") or listed
    distinct = arms if set(point["model"]) & set(RANDOM) else min(arms, listed)
    one_analysis = 1e-7 * states**2 + 2e-10 * states**3
    megabytes = 1e-6 * (160 * distinct * states**2 + 1000 * arms)
    if "policy" not in point:
        # Long narrow chains are ill conditioned near discount 1, and often need more precision.
        delicate = "bandwidth" in point and point["discount"] > 0.999 and 20 < states <= 60
        each = one_analysis * (2 if point["grid_step"] else 1) * (40 if delicate else 1)
        return Effort(1e-3 * listed + listed * point.get("samples", 1) * each, megabytes)
    decision = 4e-8 * arms
    if point["policy"] in ROLLOUTS:
        blocks = point["horizon"] * math.ceil(point["trajectories"] / 32) * min(point["plays"], 4)
        decision += blocks * arms * min(4e-9 * states * (arms + states), 1e-6)
    steps = 9.3 / (1 - point["discount"])
    seconds = 0.02 + 20 * distinct * one_analysis + point["runs"] * steps * decision
    return Effort(seconds, megabytes + 1e-6 * (64 * steps + 2e4 * point["runs"]))


@cache
def _shape(source: str, layout: str | None) -> tuple[int, int]:
    """How many arms, and the most states. Reading a file here also finds its faults early."""
    arms = load_arms(source, layout) if is_file(source) else [example(source)]
    return len(arms), max(arm.size for arm in arms)
