"""The parameters of one point of a sweep, and which of them have an effect on it."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, create_model

from rmab.policies.registry import PARAMETERS, parameter_names
from rmab.studies.recipe import RANDOM, Recipe, family_defaults, recipe_keys
from rmab.studies.schema import (
    Count,
    Discount,
    OneOrMore,
    Positive,
    Runs,
    SharePlayed,
    Whole,
    known_policy,
)

Point = dict[str, Any]
"""The parameters that have an effect on one row of the table."""

OWN_PRIORITIES = "priority"
"""The policy that plays by the point's own `priorities`."""

PolicyChoice = Annotated[str, AfterValidator(lambda name: known_policy(name, OWN_PRIORITIES))]
Label = Annotated[str, BeforeValidator(str)]


class IndexabilityPoint(Recipe):
    discount: Discount
    samples: Count = 1
    grid_step: Positive | None = None


class BanditPoint(Recipe):
    """The parameters that define a bandit."""

    discount: Discount = 0.99
    periods: Count | None = None
    arms: Count | None = None
    plays: Count = 1
    share_played: SharePlayed | None = None
    at_most: bool = False
    start: OneOrMore[Label] | None = None


_POLICY_FIELDS: dict[str, Any] = {
    "policy": (PolicyChoice, ...),
    "priorities": (OneOrMore[float] | None, None),
    **{
        name: (Annotated[Whole, Field(ge=parameter.least)], parameter.default)
        for name, parameter in PARAMETERS.items()
    },
    "common_random_numbers": (bool, True),
    "baseline": (PolicyChoice, "myopic"),
    "runs": (Runs, 200),
    "steps": (Count | None, None),
    "gap_to": (Literal["auto", "bound"], "auto"),
}
PolicyPoint = create_model("PolicyPoint", __base__=BanditPoint, **_POLICY_FIELDS)

POINTS: dict[str, type[Recipe]] = {"indexability": IndexabilityPoint, "policies": PolicyPoint}
POLICY_KEYS = frozenset({*PARAMETERS, "common_random_numbers", "priorities"})
"""The parameters that only some policies have."""


def policy_keys(policy: str) -> set[str]:
    """Those of them that this policy has."""
    if policy == OWN_PRIORITIES:
        return {"priorities"}
    keys = set(parameter_names(policy))
    return keys | {"common_random_numbers"} if "trajectories" in keys else keys


def keys_in_effect(ask: str, given: Point) -> list[str]:
    """The parameters that matter, given the model, the policy and the baseline."""
    model = given["model"]
    idle = (set(Recipe.model_fields) - recipe_keys(model)) | POLICY_KEYS
    if ask == "policies":
        idle -= policy_keys(given["policy"]) | policy_keys(given["baseline"])
    if given.get("share_played") is not None:
        idle.add("plays")
    if len(model) > 1 or model[0] not in RANDOM:
        idle.add("samples")
    return [key for key in POINTS[ask].model_fields if key not in idle]


def point_of(given: Point, keys: list[str]) -> Point:
    """These parameters, with the family's default where one was left out."""
    defaults = family_defaults(given["model"])
    return {key: defaults.get(key) if given[key] is None else given[key] for key in keys}
