"""The schema of config.yaml."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from rmab._support.errors import InputError
from rmab.sweeps.arguments import clashes
from rmab.sweeps.named_policies import policy_codes
from rmab.sweeps.own_code import is_code, share_out
from rmab.sweeps.own_code.parameters import checked_for_all
from rmab.sweeps.recipe import Recipe, recipe_keys
from rmab.sweeps.schema import (
    Count,
    Discount,
    Name,
    PolicyName,
    Positive,
    Runs,
    Several,
    Strict,
    Whole,
    evenly,
    merged,
    validated,
)

Share = Annotated[float, Field(gt=0, lt=1)]
_MOST_SUBSIDIES = 10_001


def _every_key_counts(recipe: Recipe) -> Recipe:
    idle = sorted(recipe.model_fields_set & Recipe.model_fields.keys() - recipe_keys(recipe.model))
    if idle:
        cause = f"{idle[0]} has no effect on the model {', '.join(recipe.model)}"
        raise ValueError("; ".join([cause, *clashes(dict(recipe), idle[:1])]))
    return recipe


def _no_clash(settings: Any, info: ValidationInfo) -> Any:
    """Refuse a key that users' code takes, and that rmab can have no use for."""
    if isinstance(settings, Mapping):
        folders = (info.context or {}).get("folders", ())
        if advice := clashes(settings, ("costs", "layout"), folders):
            names = settings["model"]
            if all(map(is_code, map(str, names if isinstance(names, list) else [names]))):
                raise InputError(advice[0])
    return settings


Arms = Annotated[
    Recipe,
    BeforeValidator(_no_clash),
    BeforeValidator(lambda value: {"model": value} if isinstance(value, str | list) else value),
    AfterValidator(_every_key_counts),
]


class Grid(Strict):
    low: float
    high: float
    step: Positive

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if not 1 <= (self.high - self.low) / self.step < _MOST_SUBSIDIES:
            raise ValueError(f"low, high and step must give 2 to {_MOST_SUBSIDIES:,} subsidies")
        return self

    def subsidies(self) -> list[float]:
        return evenly(self.low, self.high, self.step)


class SingleArms(Strict):
    arms: Several[Arms]
    discounts: Several[Share]
    grid: Grid
    tolerance: Positive
    max_iterations: Count


class Comparisons(Strict):
    discount: Discount
    periods: Count | None = None
    plays: Count
    at_most: bool = False
    assume_true: bool = False
    arms: Several[Count]
    horizons: Several[Count]
    trajectories: Count
    runs: Runs
    policies: Several[PolicyName]
    scenarios: dict[Name, Arms | None]
    rollout_base: PolicyName = "myopic"
    policy_settings: dict[str, Any] = Field(default_factory=dict)
    """Further keyword arguments of the policies."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.plays > min(self.arms):
            raise ValueError(
                f"plays ({self.plays}) is more than the fewest arms ({min(self.arms)})"
            )
        if "myopic" not in self.policies:
            raise ValueError("policies must include myopic, from which differences are measured")
        if not any(self.scenarios.values()):
            raise ValueError("scenarios must hold at least one scenario")
        codes = [code for name in self.policies for code in policy_codes(name, self.rollout_base)]
        share_out(self.policy_settings, policy=codes)
        for key, value in self.policy_settings.items():  # so that a job's file holds the plain form
            owners = [code.parameters[key] for code in codes if key in code.parameters]
            self.policy_settings[key] = checked_for_all(owners, value) if owners else value
        return self


class RandomArms(Strict):
    count: Count
    states: Annotated[Whole, Field(ge=3)]
    discounts: Several[Discount]


class Claims(Strict):
    equal_within: Share
    rare_below: Share
    random_arms: RandomArms


class Plots(Strict):
    dpi: Annotated[Whole, Field(ge=50, le=1200)]


class Config(Strict):
    seed: Whole
    single_arms: SingleArms
    comparisons: Comparisons
    claims: Claims
    plots: Plots

    def recipes(self) -> list[Recipe]:
        return [*self.single_arms.arms, *filter(None, self.comparisons.scenarios.values())]

    def names(self) -> list[str]:
        """Every model and policy."""
        models = [source for recipe in self.recipes() for source in recipe.model]
        return [*models, *self.comparisons.policies, self.comparisons.rollout_base]

    def plain(self) -> dict[str, Any]:
        """As JSON's types, with only the keys that were given."""
        return self.model_dump(mode="json", exclude_unset=True)


def load_config(
    files: Sequence[Mapping[str, Any]],
    assignments: Sequence[Mapping[str, Any]] = (),
    *,
    quick: bool = False,
    source: str = "config",
    folders: Sequence[Path] = (),
) -> Config:
    """Lay the files over each other, then their `quick` section if asked, then the assignments."""
    settings: dict[str, Any] = {}
    for layer in files:
        settings = _laid_over(settings, layer)
    changes = settings.pop("quick", None) or {}
    quick_settings = _laid_over(settings, changes)
    chosen = quick_settings if quick else settings
    for layer in assignments:
        chosen = _laid_over(chosen, layer)
    config = validated(Config, chosen, source, folders)
    if not quick:  # so that a fault there does not wait for the day that it is used
        validated(Config, quick_settings, f"{source}, with its quick section", folders)
    return config


def _laid_over(settings: Any, layer: Any) -> Any:
    """`merged`, except that a scenario which names its model starts afresh."""
    result = merged(settings, layer)
    comparisons = layer.get("comparisons") if isinstance(layer, Mapping) else None
    scenarios = comparisons.get("scenarios") if isinstance(comparisons, Mapping) else None
    if isinstance(scenarios, Mapping):
        for name, recipe in scenarios.items():
            if isinstance(recipe, Mapping) and "model" in recipe:
                result["comparisons"]["scenarios"][name] = recipe
    return result
