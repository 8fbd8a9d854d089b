"""The numbers of one point."""

from functools import lru_cache

from rmab.bandit.problem import Bandit
from rmab.errors import InputError
from rmab.index.analysis import analyze
from rmab.output import Row
from rmab.policies.lookahead import lookahead_of
from rmab.policies.priority import Rollout, named
from rmab.simulation.comparison import Outcome, Yardstick, evaluate, summary, yardstick_of
from rmab.studies.instances import build_arms, derived_seed
from rmab.studies.prevalence import grid_misses, survey, tally
from rmab.studies.recipe import Recipe
from rmab.studies.sweeps.points import POLICY_KEYS, Point


def indexability(point: Point, seed: int) -> Row:
    """Counts over the point's arms and, if there is only one, its indices or its witness."""
    recipe, discount, step = _recipe(point), point["discount"], point["grid_step"]
    if point.get("samples", 1) > 1:
        if recipe.unobserved:
            raise InputError(
                "unobserved arms are analyzed one by one; use `instance`, not `samples`"
            )
        return survey(recipe, point["samples"], discount, seed, step)
    arms = build_arms(recipe, None, discount, seed)
    results = [analyze(arm, discount) for arm in arms]
    others = [arm for arm, result in zip(arms, results, strict=True) if not result.indexable]
    misses = [grid_misses(arm, discount, step) for arm in others if step]
    row = tally(len(arms), len(arms) - len(others), misses)
    # These arms are all that there is, and not a sample, so the shares have no interval.
    row = {key: value for key, value in row.items() if not key.endswith(("_low", "_high"))}
    if len(arms) == 1:
        indices, witness = results[0].indices, results[0].witness
        row["indices"] = None if indices is None else f"[{', '.join(f'{x:.10g}' for x in indices)}]"
        row["witness"] = witness and witness.sentence(arms[0])
    return row


def policies(point: Point, seed: int) -> Row:
    """The policy's value, its paired difference from the baseline, its gap, and its cost."""
    bandit = _bandit(_recipe(point), point["arms"], point["plays"], point["discount"], seed)
    rollout = {key: point[key] for key in POLICY_KEYS if key in point}
    policy, baseline = (named(point[key], **rollout) for key in ("policy", "baseline"))
    run_seed = derived_seed(seed, "runs", point.get("instance", 0))
    outcomes = [_outcome(bandit, rule, point["runs"], run_seed) for rule in (policy, baseline)]
    row = summary(outcomes[0], outcomes[1], _yardstick(bandit, point["gap_to"] == "bound"))
    best = row["yardstick_value"]
    for end, value in (("low", row["ci_high"]), ("high", row["ci_low"])):
        row[f"gap_percent_{end}"] = 100 * (best - value) / abs(best) if best else None
    cost = 0
    if isinstance(policy, Rollout):
        cost = len(lookahead_of(bandit, policy).scores) * policy.horizon * policy.trajectories
    return row | {"arms": len(bandit), "steps_per_decision": cost}


def _recipe(point: Point) -> Recipe:
    return Recipe.model_validate({key: point[key] for key in Recipe.model_fields if key in point})


# Neighbouring points share a bandit, and with it the yardstick and the baseline.


@lru_cache(maxsize=1)
def _bandit(recipe: Recipe, arms: int | None, plays: int, discount: float, seed: int) -> Bandit:
    listed = build_arms(recipe, arms, discount, seed)
    if arms is None and len(listed) == 1:
        raise InputError("the model is a single arm; say how many to use, with `arms`")
    return Bandit(listed, plays, discount)


@lru_cache(maxsize=1)
def _yardstick(bandit: Bandit, bound_only: bool) -> Yardstick:
    return yardstick_of(bandit, bound_only=bound_only)


@lru_cache(maxsize=4)
def _outcome(bandit: Bandit, policy: str | Rollout, runs: int, seed: int) -> Outcome:
    return evaluate(bandit, [policy], runs, None, seed)[0]
