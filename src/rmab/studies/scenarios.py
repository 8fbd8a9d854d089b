"""One scenario at one number of arms: every policy and horizon, on the same random numbers."""

import itertools
from pathlib import Path
from typing import Any

from rmab.arms.arm import Arm
from rmab.bandit.problem import Bandit
from rmab.index.analysis import analyze
from rmab.output import Row, write_table
from rmab.policies.names import ROLLOUTS
from rmab.policies.priority import named
from rmab.simulation.comparison import curve, evaluate, interval, summary, yardstick_of
from rmab.studies import paper
from rmab.studies.instances import build_arms, derived_seed
from rmab.studies.recipe import Recipe


def run(
    inputs: list[Path],
    outputs: list[Path],
    *,
    scenario: str,
    recipe: dict[str, Any],
    arms: int,
    plays: int,
    discount: float,
    policies: list[str],
    horizons: list[int],
    trajectories: int,
    runs: int,
    seed: int,
) -> None:
    """Write this case's comparisons, paired differences, curves and arms."""
    models = build_arms(Recipe.model_validate(recipe), arms, discount, seed)
    bandit = Bandit(models, plays, discount)
    if not all(analyze(arm, discount).indexable for arm in set(models)):
        policies = [name for name in policies if name != "whittle"]
    # A policy that does not look ahead is simulated once, and stands at every horizon.
    variants = [(name, h) for name in policies for h in (horizons if name in ROLLOUTS else [None])]
    rules = [named(name, horizon=h, trajectories=trajectories) for name, h in variants]
    results = evaluate(bandit, rules, runs, None, derived_seed(seed, scenario))
    outcomes = dict(zip(variants, results, strict=True))
    baseline, best = outcomes["myopic", None], yardstick_of(bandit)

    case = {"scenario": scenario, "arms": arms}
    setting = {"plays": plays, "discount": discount, "trajectories": trajectories, "runs": runs}
    reconstructed = paper.SCENARIO_MODELS.get(scenario) == tuple(recipe["model"])
    comparisons, differences = [], []
    curves: list[Row] = []
    for horizon, name in itertools.product(horizons, policies):
        outcome = outcomes[name, horizon if name in ROLLOUTS else None]
        head, own = case | {"horizon": horizon}, {"policy": name}
        row = summary(outcome, baseline, best)
        comparisons.append(head | row | own | setting | {"reconstructed": reconstructed})
        if name in paper.POLICIES:
            curves += (head | row | own for row in curve(outcome, baseline))
    for first, second in itertools.permutations(variants, 2):
        keys = "policy", "horizon", "other", "other_horizon", "difference", "ci_low", "ci_high"
        values = *first, *second, *interval(outcomes[first].values - outcomes[second].values)
        differences.append(case | dict(zip(keys, values, strict=True)))
    tables = comparisons, differences, curves, [case | row for row in _model_rows(models)]
    for output, rows in zip(outputs, tables, strict=True):
        write_table(output, rows)


def _model_rows(models: list[Arm]) -> list[Row]:
    """The distinct arms, in the long format that `load_arms` reads."""
    return [
        {
            "arm": arm.name,
            "state": labels[s],
            "action": action,
            "next_state": labels[t],
            "probability": arm.transitions[action, s, t],
            "reward": arm.rewards[s, action],
        }
        for arm, labels in {arm: arm.states for arm in dict.fromkeys(models)}.items()
        for action, s, t in zip(*arm.transitions.nonzero(), strict=True)
    ]
