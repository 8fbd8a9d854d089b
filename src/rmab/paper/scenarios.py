"""The scenarios' tables: at each number of arms, every policy and horizon on the same runs."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

from rmab._support.output import Row
from rmab._support.result_tables import read_table, write_table
from rmab.index.analysis import analyze
from rmab.paper import figure_list as paper
from rmab.problem.arm import Arm, sparse_matrices
from rmab.problem.bandit import Bandit
from rmab.simulation.comparison import Comparison, run_comparison
from rmab.sweeps.instances import build_arms, derived_seed
from rmab.sweeps.named_policies import BASE, configured, looks_ahead, short_name
from rmab.sweeps.own_code import own_errors
from rmab.sweeps.recipe import Recipe


class Variant(NamedTuple):
    """A policy and, if it looks ahead, its horizon."""

    policy: str
    horizon: int | None


def run(inputs: list[Path], outputs: list[Path], *, arms: list[int], **settings: Any) -> None:
    """Each number of arms has its outputs in a folder of that name."""
    for count in arms:
        tables = [output for output in outputs if output.parent.name == str(count)]
        simulate(tables, arms=count, **settings)


def simulate(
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
    periods: int | None = None,
    at_most: bool = False,
    assume_true: bool = False,
    rollout_base: str = "myopic",
    policy_settings: dict[str, Any] | None = None,
) -> None:
    """Write this case's comparisons, paired differences, curves and arms."""
    members = build_arms(Recipe.model_validate(recipe), arms, discount, seed)
    bandit = Bandit(members, plays, discount, periods=periods, at_most=at_most)
    if not all(analyze(arm, discount).indexable for arm in set(members)):
        policies = [name for name in policies if name != "whittle"]
    # A policy that does not look ahead is simulated once, and stands at every horizon.
    variants = list(dict.fromkeys(_variant(name, h) for name in policies for h in horizons))
    settings = {"trajectories": trajectories, BASE: rollout_base, **(policy_settings or {})}
    listed = [configured(name, settings | ({"horizon": h} if h else {})) for name, h in variants]
    with own_errors():
        comparison = run_comparison(
            bandit,
            listed,
            runs,
            seed=derived_seed(seed, scenario),
            assume_true=assume_true,
            may_sample=False,
        )

    same_arms = paper.SCENARIO_MODELS.get(scenario) == tuple(recipe["model"])
    same_problem = discount < 1 and not (periods or at_most or recipe.get("unobserved"))
    setting = {"plays": plays, "discount": discount, "trajectories": trajectories, "runs": runs}
    setting |= {"reconstructed": same_arms and same_problem}
    baseline = variants.index(Variant("myopic", None))
    rows = dict(zip(variants, comparison.rows(baseline), strict=True))
    curves = _curves_by_variant(comparison, variants, baseline)
    tables: dict[str, list[Row]] = {"comparisons": [], "curves": []}
    for horizon, name in itertools.product(horizons, policies):
        variant, head, own = (
            _variant(name, horizon),
            {"horizon": horizon},
            {"policy": short_name(name)},
        )
        tables["comparisons"].append(head | rows[variant] | own | setting)
        if name in paper.POLICIES:
            tables["curves"] += [head | point | own for point in curves[variant]]
    tables["differences"] = _differences(
        comparison, [Variant(short_name(name), h) for name, h in variants]
    )
    tables["scenario_arms"] = [row for arm in dict.fromkeys(members) for row in _arm_rows(arm)]
    case = {"scenario": scenario, "arms": arms}
    for output in outputs:
        write_table(output, [case | row | comparison.caveat for row in tables[output.stem]])


def _variant(policy: str, horizon: int) -> Variant:
    return Variant(policy, horizon if looks_ahead(policy) else None)


def _curves_by_variant(
    comparison: Comparison, variants: list[Variant], baseline: int
) -> dict[Variant, list[Row]]:
    by_policy = itertools.groupby(comparison.curves(baseline), lambda point: point["policy"])
    return dict(zip(variants, [list(points) for _, points in by_policy], strict=True))


def _differences(comparison: Comparison, variants: list[Variant]) -> list[Row]:
    keys = "policy", "horizon", "other", "other_horizon", "difference", "ci_low", "ci_high"
    return [
        dict(zip(keys, (*variants[i], *variants[j], *comparison.difference(i, j)), strict=True))
        for i, j in itertools.permutations(range(len(variants)), 2)
    ]


def _arm_rows(arm: Arm) -> list[Row]:
    """The arm in the long format that `load_arms` reads."""
    labels = arm.states
    return [
        {
            "arm": arm.name,
            "state": labels[state],
            "action": action,
            "next_state": labels[next_state],
            "probability": probability,
            "reward": arm.rewards[state, action],
        }
        for action, matrix in enumerate(sparse_matrices(arm))
        for state, next_state, probability in zip(*matrix.nonzero(), matrix.data, strict=True)
    ]


def gather(inputs: list[Path], outputs: list[Path]) -> None:
    """Each table joins the rows of the inputs of its name, with every cell as it was written."""
    for table in outputs:
        parts = [part for part in inputs if part.name == table.name]
        write_table(table, [row for part in parts for row in read_table(part)])
