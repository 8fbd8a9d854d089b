"""The parameters of one point of a sweep, and which of them have an effect on it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rmab.sweeps.arguments import in_role, with_defaults
from rmab.sweeps.named_policies import BASE, policy_code, policy_codes
from rmab.sweeps.own_code import Code
from rmab.sweeps.recipe import ArmSettings, codes_of, is_random, recipe_keys
from rmab.sweeps.schema import (
    Count,
    Discount,
    OneOrMore,
    PolicyName,
    Positive,
    Runs,
    SharePlayed,
    Whole,
)

Point = dict[str, Any]
"""The parameters that have an effect on one row of the table. An argument of its models or
policies has the key model.NAME or policy.NAME."""

Label = Annotated[str, BeforeValidator(str)]

_POLICY_KEYS = "policy", "baseline", BASE
NAMING_KEYS = "model", *_POLICY_KEYS
"""The parameters whose values can name code or files."""
MEASURES = "measures"
"""The key under which a point has the full names of its sweep's measures, if there are any."""


class IndexabilityPoint(ArmSettings):
    discount: Discount
    periods: Count | None = None
    samples: Count = 1
    grid_step: Positive | None = None
    exact: bool = False


class BanditPoint(ArmSettings):
    """The parameters that define a bandit."""

    discount: Discount = 0.99
    periods: Count | None = None
    arms: Count | None = None
    plays: Count = 1
    plays_by_period: OneOrMore[Whole] | None = None
    share_played: SharePlayed | None = None
    budget: OneOrMore[Annotated[float, Field(ge=0)]] | None = None
    at_most: bool = False
    start: OneOrMore[Label] | None = None


class PolicyPoint(BanditPoint):
    policy: PolicyName
    rollout_base: PolicyName = "myopic"
    baseline: PolicyName | None = "myopic"
    runs: Runs = 200
    steps: Count | None = None
    gap_to: Literal["auto", "bound", "lp", "information"] = "auto"
    assume_true: bool = False


class RegretPoint(BanditPoint):
    policy: PolicyName
    rollout_base: PolicyName = "myopic"
    baseline: PolicyName = "whittle"
    runs: Runs = 100
    steps: Count
    assume_true: bool = False


POINTS: dict[str, type[ArmSettings]] = {
    "indexability": IndexabilityPoint,
    "policies": PolicyPoint,
    "regret": RegretPoint,
}


def codes_by_role(given: Point) -> dict[str, list[Code]]:
    """The code of a point's models, and that of its policy, its baseline and their base."""
    names = [given[key] for key in ("policy", "baseline") if given.get(key)]
    policies = [code for name in names for code in policy_codes(name, given.get(BASE, "myopic"))]
    return {"model": codes_of(given["model"]), "policy": policies}


def point_of(ask: str, given: Point) -> Point:
    """The point with only the parameters that matter, and with the defaults of its code."""
    model, codes = given["model"], codes_by_role(given)
    idle = ArmSettings.model_fields.keys() - recipe_keys(model)
    if not any(BASE in code.parameters for code in codes["policy"]):
        idle.add(BASE)
    if any(given.get(key) is not None for key in ("plays_by_period", "share_played", "budget")):
        idle.add("plays")
    if given.get("plays_by_period") is None:
        idle.add("plays_by_period")
    if len(model) > 1 or not is_random(model[0]):
        idle.add("samples")
    point = {}
    for key in POINTS[ask].model_fields:
        if key not in idle:
            point[key] = given[key]
        if key in codes:
            arguments = with_defaults(codes[key], in_role(given, key))
            point |= {f"{key}.{name}": value for name, value in arguments.items()}
    return point


def names_in(point: Point) -> list[str]:
    """The point's models, policies and measures."""
    policies = [point[key] for key in _POLICY_KEYS if point.get(key)]
    return [*point["model"], *policies, *point.get(MEASURES, ())]


def is_rollout(policy: str) -> bool:
    """Whether the policy is one of the built-in rollouts."""
    code = policy_code(policy)
    return code.address.is_built_in and "trajectories" in code.parameters
