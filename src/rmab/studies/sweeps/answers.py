"""The numbers of one point."""

from dataclasses import replace
from functools import lru_cache

from rmab.bandit.criterion import Average
from rmab.bandit.problem import Bandit, criterion_of, start_states
from rmab.errors import InputError
from rmab.index.analysis import analyze
from rmab.output import Row
from rmab.policies.adapters import prepare
from rmab.policies.priority import Priority
from rmab.policies.registry import Configured
from rmab.simulation.comparison import Comparison, run_comparison
from rmab.studies.instances import build_arms, derived_seed
from rmab.studies.prevalence import count_verdicts, grid_misses, survey
from rmab.studies.recipe import Recipe
from rmab.studies.sweeps.points import OWN_PRIORITIES, BanditPoint, Point, policy_keys


def indexability(point: Point, seed: int) -> Row:
    """Counts over the point's arms and, if there is only one, its indices or its witness."""
    recipe = Recipe.model_validate({k: v for k, v in point.items() if k in Recipe.model_fields})
    discount, step = point["discount"], point["grid_step"]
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
    row = count_verdicts(len(arms), len(arms) - len(others), misses)
    # These arms are all that there is, and not a sample, so the shares have no interval.
    row = {key: value for key, value in row.items() if not key.endswith(("_low", "_high"))}
    if len(arms) == 1:
        indices, witness = results[0].indices, results[0].witness
        row["indices"] = None if indices is None else f"[{', '.join(f'{x:.10g}' for x in indices)}]"
        row["witness"] = witness and witness.sentence(arms[0])
    return row


def policies(point: Point, seed: int) -> Row:
    """The policy's value, its paired difference from the baseline, its gap, and its cost."""
    problem = {key: value for key, value in point.items() if key in BanditPoint.model_fields}
    bandit = _bandit(BanditPoint.model_validate(problem), seed)
    run_seed = derived_seed(seed, "runs", point.get("instance", 0))
    settings = point["runs"], point["steps"], run_seed, point["gap_to"]
    policy, baseline = _policy(point["policy"], point), _policy(point["baseline"], point)
    own, other = _simulated(bandit, policy, *settings), _simulated(bandit, baseline, *settings)
    row = replace(own, outcomes=own.outcomes + other.outcomes).rows(baseline=1)[0]
    best = row["yardstick_value"]
    for end, value in (("low", row["ci_high"]), ("high", row["ci_low"])):
        gap = max(best - value, 0.0) if row["yardstick"] == "optimum" else best - value
        row[f"gap_percent_{end}"] = 100 * gap / abs(best) if best else None
    row["steps_per_decision"] = 0
    if "trajectories" in policy_keys(point["policy"]):
        row["steps_per_decision"] = getattr(prepare(bandit, policy), "steps_per_decision", 0)
    row["value_per_arm"] = row["value"] / len(bandit)
    row["yardstick_per_arm"] = best / len(bandit)
    if isinstance(criterion_of(bandit), Average):
        # Papers often report the plain mean over a run, with no burn-in.
        row["run_mean_per_arm"] = own.curves()[-1]["value"] / len(bandit)
    return row | {"arms": len(bandit), "plays": bandit.plays}


def _policy(name: str, point: Point) -> Configured | Priority:
    if name != OWN_PRIORITIES:
        return Configured(name, tuple((key, point[key]) for key in sorted(policy_keys(name))))
    if point["priorities"] is None:
        raise InputError(f"the policy {name} needs `priorities`, a number for each state")
    return Priority(point["priorities"])


# Neighbouring points share a bandit, and with it the yardstick and the baseline.


@lru_cache(maxsize=1)
def _bandit(point: BanditPoint, seed: int) -> Bandit:
    arms = build_arms(point, point.arms, point.discount, seed)
    if point.arms is None and len(arms) == 1:
        raise InputError("the model is a single arm; say how many to use, with `arms`")
    plays = max(1, round(point.share_played * len(arms))) if point.share_played else point.plays
    start = start_states(arms, point.start) if point.start else 0
    return Bandit(
        arms, plays, point.discount, start=start, periods=point.periods, at_most=point.at_most
    )


@lru_cache(maxsize=4)
def _simulated(
    bandit: Bandit,
    policy: Configured | Priority,
    runs: int,
    steps: int | None,
    seed: int,
    yardstick: str,
) -> Comparison:
    return run_comparison(bandit, [policy], runs, steps, seed, yardstick)
