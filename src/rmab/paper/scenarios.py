"""The scenarios' tables: at each number of arms, every policy and horizon on the same runs."""

import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rmab._support.result_tables import headed, headings_of, read_table, write_table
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
    rows = pd.DataFrame(comparison.rows(baseline))
    curves = [own for _, own in comparison.curves(baseline).groupby("policy", sort=False)]
    compared, drawn = [], []
    for horizon, name in itertools.product(horizons, policies):
        place = variants.index(_variant(name, horizon))
        row = rows.iloc[[place]].assign(policy=short_name(name), **setting)
        compared.append(headed(row, horizon=horizon))
        if name in paper.POLICIES:
            drawn.append(headed(curves[place].assign(policy=name), horizon=horizon))
    tables = {
        "comparisons": pd.concat(compared),
        "curves": pd.concat(drawn),
        "differences": _differences(comparison, variants),
        "scenario_arms": pd.concat(map(_long_format, dict.fromkeys(members))),
    }
    for output in outputs:
        table = headed(tables[output.stem], scenario=scenario, arms=arms)
        write_table(output, table.assign(**comparison.caveat))


def _variant(policy: str, horizon: int) -> Variant:
    return Variant(policy, horizon if looks_ahead(policy) else None)


def _differences(comparison: Comparison, variants: list[Variant]) -> pd.DataFrame:
    names = [(short_name(policy), horizon) for policy, horizon in variants]
    pairs = itertools.permutations(range(len(variants)), 2)
    return pd.DataFrame(
        [(*names[i], *names[j], *comparison.difference(i, j)) for i, j in pairs],
        columns=["policy", "horizon", "other", "other_horizon", "difference", "ci_low", "ci_high"],
    )


def _long_format(arm: Arm) -> pd.DataFrame:
    """The arm as `load_arms` reads it."""
    labels, parts = np.array(arm.states), []
    for action, matrix in enumerate(sparse_matrices(arm)):
        states, next_states = matrix.nonzero()
        columns = {
            "arm": arm.name,
            "state": labels[states],
            "action": action,
            "next_state": labels[next_states],
            "probability": matrix.data,
            "reward": arm.rewards[states, action],
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


def gather(inputs: list[Path], outputs: list[Path]) -> None:
    """Each table joins the rows of the inputs of its name, with every cell as it was written."""
    for table in outputs:
        parts = [part for part in inputs if part.name == table.name]
        rows = [row for part in parts for row in read_table(part)]
        write_table(table, rows, columns=headings_of(parts[0]))
