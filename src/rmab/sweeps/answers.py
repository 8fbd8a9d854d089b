"""The numbers of one point."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache

import numpy as np

from rmab._support.errors import InputError, RmabWarning
from rmab._support.output import Row
from rmab.index.analysis import analyze
from rmab.index.verdicts import index_rows
from rmab.policies.adapters import prepare
from rmab.problem.bandit import Bandit, start_states
from rmab.problem.criterion import Average
from rmab.simulation.comparison import Comparison, run_comparison
from rmab.simulation.regret import regret as regret_table
from rmab.sweeps.arguments import in_role
from rmab.sweeps.instances import build_arms, derived_seed
from rmab.sweeps.named_policies import BASE, Configured, configured, short_name
from rmab.sweeps.own_code import found, own_errors
from rmab.sweeps.own_code.script import seed_global_generators
from rmab.sweeps.points import MEASURES, BanditPoint, Point, is_rollout
from rmab.sweeps.prevalence import count_verdicts, grid_misses, survey
from rmab.sweeps.recipe import ArmSettings, Recipe

_CURVE_POINTS = 101
_FROM_BASELINE = (
    "difference",
    "difference_low",
    "difference_high",
    "exact_difference",
    "baseline_exact_value",
)


def indexability(point: Point, seed: int) -> Row:
    """Counts over the point's arms and, unless they are a sample, their indices."""
    recipe = _recipe(point)
    discount, step, periods = point["discount"], point["grid_step"], point["periods"]
    if periods and step:
        raise InputError("`grid_step` tries the paper's test, which has no `periods`; drop one")
    if point.get("samples", 1) > 1:
        for key in ("unobserved", "exact"):
            if point[key]:
                raise InputError(
                    f"{key} arms are analyzed one by one; use `instance`, not `samples`"
                )
        return survey(recipe, point["samples"], discount, seed, step, periods)
    arms = build_arms(recipe, None, discount, seed)
    results = [analyze(arm, discount, point["exact"], periods=periods) for arm in arms]
    others = [arm for arm, result in zip(arms, results, strict=True) if not result.indexable]
    misses = [grid_misses(arm, discount, step) for arm in others if step]
    row = count_verdicts(len(arms), len(arms) - len(others), misses)
    # These arms are all that there is, and not a sample, so the shares have no interval.
    row = {key: value for key, value in row.items() if not key.endswith(("_low", "_high"))}
    if len(arms) == 1:
        indices, witness = results[0].indices, results[0].witness
        row["indices"] = (
            None if indices is None else f"[{', '.join(f'{x:.10g}' for x in indices.ravel())}]"
        )
        row["witness"] = witness.sentence(arms[0]) if witness else None
    pairs = zip(arms, results, strict=True)
    return row | {"details": [line for pair in pairs for line in index_rows(*pair, periods)]}


def policies(point: Point, seed: int) -> Row:
    """The policy's value, its paired difference from the baseline, its gap, and its cost."""
    bandit, policy = bandit_of(point, seed), policy_of(point, "policy")
    run_seed = derived_seed(seed, "runs", point.get("instance", 0))
    settings = point["runs"], point["steps"], run_seed, point["gap_to"], point["assume_true"]
    own, own_warnings = _simulated(bandit, policy, *settings, tuple(point.get(MEASURES, ())))
    other, other_warnings = own, own_warnings
    if point["baseline"] not in (None, point["policy"]):
        with blaming_the_baseline(point):
            other, other_warnings = _simulated(bandit, policy_of(point, "baseline"), *settings, ())
    for warning in own_warnings + other_warnings:
        warnings.warn(warning.message, stacklevel=1)
    row, baseline = replace(own, outcomes=own.outcomes + other.outcomes).rows(baseline=1)
    del row["policy"]  # the table has its own name for it
    row["exact_difference"] = row["exact_value"] - baseline["exact_value"]
    row["baseline_exact_value"] = baseline["exact_value"]
    if point["baseline"] is None:
        row = {key: value for key, value in row.items() if key not in _FROM_BASELINE}
    best = row["yardstick_value"]
    for end, value in (("low", row["ci_high"]), ("high", row["ci_low"])):
        gap = max(best - value, 0.0) if row["yardstick"] == "optimum" else best - value
        row[f"gap_percent_{end}"] = 100 * gap / abs(best) if best else None
    row["steps_per_decision"] = 0
    if is_rollout(point["policy"]):
        row["steps_per_decision"] = getattr(prepare(bandit, policy), "steps_per_decision", 0)
    row["value_per_arm"] = row["value"] / len(bandit)
    row["yardstick_per_arm"] = best / len(bandit)
    if isinstance(bandit.criterion, Average):
        # Papers often report the plain mean over a run, with no burn-in.
        row["run_mean_per_arm"] = float(own.outcomes[0].curves.mean(axis=0)[-1]) / len(bandit)
    return row | size_of(bandit)


def regret(point: Point, seed: int) -> Row:
    """The policy's regret at the last step, and its course."""
    bandit, baseline = bandit_of(point, seed), policy_of(point, "baseline")
    run_seed = derived_seed(seed, "runs", point.get("instance", 0))
    seed_global_generators(run_seed)
    with blaming_the_baseline(point):
        prepare(bandit, baseline)
    policy, steps, runs = policy_of(point, "policy"), point["steps"], point["runs"]
    table = regret_table(
        bandit, [policy], steps, runs, run_seed, baseline=baseline, assume_true=point["assume_true"]
    )
    kept = np.unique(np.linspace(0, len(table) - 1, _CURVE_POINTS).round().astype(int))
    curve = table.iloc[kept].drop(columns="policy").to_dict("records")
    last = {key: value for key, value in curve[-1].items() if key != "step"}
    return last | size_of(bandit) | {"details": curve}


def size_of(bandit: Bandit) -> Row:
    """The cells that a point may have left to be worked out."""
    has_plays = bandit.budget is None and bandit.constraint.by_period is None
    return {"arms": len(bandit), "plays": bandit.plays if has_plays else None}


def policy_of(point: Point, key: str) -> Configured:
    """The point's "policy" or "baseline"."""
    return configured(point[key], in_role(point, "policy") | {BASE: point.get(BASE, "myopic")})


@contextmanager
def blaming_the_baseline(point: Point) -> Iterator[None]:
    """Say that an error within is the baseline's, and not that of the point's own policy."""
    try:
        with own_errors():
            yield
    except InputError as error:
        name = short_name(point["baseline"])
        raise InputError(
            f"the baseline {name} failed; choose another `baseline`: {error}"
        ) from error


def bandit_of(point: Point, seed: int) -> Bandit:
    """Neighbouring points share a bandit, and with it the yardstick and the baseline."""
    own = {k: v for k, v in point.items() if k.partition(".")[0] in BanditPoint.model_fields}
    return _bandit(json.dumps(own), seed)


def forget_shared_work() -> None:
    """Let the next point build its bandit and simulate its baseline itself."""
    _bandit.cache_clear()
    _simulated.cache_clear()


def _recipe(point: Point) -> Recipe:
    own = {k: v for k, v in point.items() if k.partition(".")[0] in ArmSettings.model_fields}
    return Recipe.model_validate(own)


@lru_cache(maxsize=1)
def _bandit(text: str, seed: int) -> Bandit:
    point = json.loads(text)
    arms = build_arms(_recipe(point), point["arms"], point["discount"], seed)
    if point["arms"] is None and len(arms) == 1:
        raise InputError("the model is a single arm; say how many to use, with `arms`")
    share, plays = point["share_played"], point.get("plays_by_period") or point.get("plays")
    return Bandit(
        arms,
        max(1, round(share * len(arms))) if share else plays,
        point["discount"],
        start=start_states(arms, point["start"]) if point["start"] else 0,
        periods=point["periods"],
        at_most=point["at_most"],
        budget=point["budget"],
    )


@lru_cache(maxsize=4)
def _simulated(
    bandit: Bandit,
    policy: Configured,
    runs: int,
    steps: int | None,
    seed: int,
    yardstick: str,
    assume_true: bool,
    measures: tuple[str, ...],
) -> tuple[Comparison, list[warnings.WarningMessage]]:
    """The warnings are kept too, since they hold for every point that shares the simulation."""
    seed_global_generators(seed)
    named = {code.address.attribute: own_errors()(code.target) for code in map(found, measures)}
    with warnings.catch_warnings(record=True, action="always", category=RmabWarning) as caught:
        comparison = run_comparison(
            bandit, [policy], runs, steps, seed, yardstick, assume_true, measures=named
        )
    return comparison, caught or []
