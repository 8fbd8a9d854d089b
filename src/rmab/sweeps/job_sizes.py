"""A rough guess at the time and memory of a point. It sizes jobs, and changes no result."""

import math
from functools import cache
from typing import Any, NamedTuple

from rmab.policies.registry import POLICIES
from rmab.sweeps.arguments import in_role
from rmab.sweeps.instances import build_arms
from rmab.sweeps.own_code import found, is_code
from rmab.sweeps.points import Point, is_rollout
from rmab.sweeps.recipe import FAMILIES, STANDARD, Recipe, is_random

_AVERAGE_STEPS = 2000
_PILOT_SECONDS = 20
_OWN_STATES = 100
"""A guess at the size of a user's model."""
_PYTHON_SECONDS = 5e-5
"""A guess at one decision of a user's policy."""


class JobCost(NamedTuple):
    seconds: float
    megabytes: float


def effort(point: Point) -> JobCost:
    """From the sizes alone."""
    shapes = [_shape(source, point) for source in point["model"]]
    listed, states = sum(count for count, _ in shapes), max(size for _, size in shapes)
    arms = point.get("arms") or listed
    distinct = arms if any(map(is_random, point["model"])) else min(arms, listed)
    row_length = min(states, 20) if set(point["model"]) <= set(STANDARD) else states
    one_analysis = 1e-7 * states * row_length + 2e-10 * states**2 * row_length
    megabytes = 1e-6 * (160 * distinct * states * row_length + 1000 * arms)
    if "policy" not in point:
        each = 2 * one_analysis if point["grid_step"] else one_analysis
        if point["periods"]:
            each = states * point["periods"] * (1e-4 + 5e-6 * point["periods"])
        # Long narrow chains are ill conditioned near discount 1, and often need more precision.
        if "model.bandwidth" in point and point["discount"] > 0.999 and 20 < states <= 60:
            each *= 40
        return JobCost(1e-3 * listed + listed * point.get("samples", 1) * each, megabytes)
    steps = point["steps"] or _run_length(point["discount"], point["periods"])
    decision = _decision_seconds(point, arms, distinct, states)
    seconds = 0.02 + 20 * distinct * one_analysis + point["runs"] * steps * decision
    if point["policy"] == "auto":
        seconds += _PILOT_SECONDS
    return JobCost(seconds, megabytes + 1e-6 * (64 * steps + 2e4 * point["runs"]))


def job_resources(points: list[Point]) -> dict[str, int]:
    """What to ask of a cluster for a job of these points.

    It leaves room for start-up, compilation and an exact optimum, and a wide margin on the guess.
    """
    efforts = [effort(point) for point in points]
    seconds = sum(guess.seconds for guess in efforts)
    megabytes = max((guess.megabytes for guess in efforts), default=0)
    return {"minutes": 10 + math.ceil(5 * seconds / 60), "mem_mb": 1500 + math.ceil(megabytes)}


def _run_length(discount: float, periods: int | None) -> float:
    """About how many steps a simulated run takes."""
    if periods:
        return periods
    return _AVERAGE_STEPS if discount == 1 else 9.3 / (1 - discount)


def _decision_seconds(point: Point, arms: int, distinct: int, states: int) -> float:
    seconds = 4e-8 * arms
    if is_rollout(point["policy"]):
        plays = point.get("plays") or (point.get("share_played") or 1) * arms
        horizon, trajectories = (point.get(f"policy.{k}", 1) for k in ("horizon", "trajectories"))
        blocks = horizon * math.ceil(trajectories / 32) * min(plays, 4)
        seconds += blocks * arms * min(4e-9 * states * (arms + states), 1e-6)
    if is_code(point["policy"]):
        seconds += _PYTHON_SECONDS
    if point["policy"] in POLICIES and POLICIES[point["policy"]].is_learner:
        seconds += 1e-5 + 1e-7 * arms * states**2
    if point["policy"] in ("lp_update", "auto"):
        seconds += 5e-4 + 5e-6 * distinct * states
    return seconds


def _shape(source: str, point: Point) -> tuple[int, int]:
    """How many arms a model stands for, and their most states."""
    arguments = in_role(point, "model")
    if is_code(source):
        # A user's code may be slow or faulty, so it runs only in jobs.
        states = arguments.get("states")
        return 1, states if isinstance(states, int) else _OWN_STATES
    if source in FAMILIES and found(FAMILIES[source]).takes("states"):
        return 1, arguments["states"]
    if source in FAMILIES:
        sizes = {"times", "work", "depth"} & found(FAMILIES[source]).parameters.keys()
        return _built_shape(source, *((key, arguments[key]) for key in sorted(sizes)))
    return _built_shape(source, ("layout", point.get("layout")))


@cache
def _built_shape(source: str, *settings: tuple[str, Any]) -> tuple[int, int]:
    """Reading a file here also finds its faults before any job starts."""
    recipe = Recipe.model_validate({"model": source, **dict(settings)})
    arms = build_arms(recipe, None, discount=1, seed=0)
    return len(arms), max(arm.size for arm in arms)
