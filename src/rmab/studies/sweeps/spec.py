"""The schema of a sweep file, and the points that it stands for."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from rmab.errors import InputError, TooLargeError
from rmab.policies.names import ROLLOUTS
from rmab.studies.config import Share, evenly
from rmab.studies.recipe import RANDOM, Recipe, recipe_keys
from rmab.studies.schema import (
    Count,
    Discount,
    PolicyName,
    Positive,
    Probability,
    Runs,
    Strict,
    Whole,
    merged,
    read_settings,
    validated,
)

MOST_POINTS = 500_000

Point = dict[str, Any]
"""The parameters that have an effect on one row of the table."""


class IndexabilityPoint(Recipe):
    discount: Discount
    samples: Count = 1
    grid_step: Positive | None = None


class PolicyPoint(Recipe):
    discount: Share = 0.99
    arms: Count | None = None
    plays: Count = 1
    policy: PolicyName
    horizon: Count = 4
    trajectories: Count = 30
    common_random_numbers: bool = True
    baseline: PolicyName = "myopic"
    runs: Runs = 200
    gap_to: Literal["auto", "bound"] = "auto"


POINTS: dict[str, type[Recipe]] = {"indexability": IndexabilityPoint, "policies": PolicyPoint}
ROLLOUT_KEYS = {"horizon", "trajectories", "common_random_numbers"}


class Range(Strict):
    low: float = Field(alias="from")
    high: float = Field(alias="to")
    step: Positive = 1

    @model_validator(mode="after")
    def _step_is_meant(self) -> Self:
        if "step" not in self.model_fields_set and (self.low % 1 or self.high % 1):
            raise ValueError("give a step; it is 1 by default only between whole numbers")
        return self


class Published(Strict):
    share: Probability


class SweepFile(Strict):
    ask: Literal["indexability", "policies"]
    seed: Whole = 0
    base: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)
    published: tuple[dict[str, Any], ...] = ()
    job_seconds: Positive | None = None
    quick: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Sweep:
    """A checked sweep. `base` holds every parameter that is not an axis of `grid`."""

    ask: str
    seed: int
    base: Point
    grid: dict[str, list[Any]]
    published: list[tuple[Point, float]]
    job_seconds: float | None

    def points(self) -> list[Point]:
        """In the grid's order. An axis that has no effect on a point does not repeat it."""
        points: dict[tuple[Any, ...], Point] = {}
        keys: dict[tuple[Any, ...], list[str]] = {}
        for values in itertools.product(*self.grid.values()):
            given = self.base | dict(zip(self.grid, values, strict=True))
            kind = given["model"], given.get("policy"), given.get("baseline")
            if kind not in keys:
                keys[kind] = self._keys_of(given)
            point = {key: given[key] for key in keys[kind]}
            points.setdefault(tuple(point.items()), point)
        return list(points.values())

    def sources(self) -> set[str]:
        """Every example, family and file that it names."""
        models = self.grid.get("model") or [self.base["model"]]
        return {source for model in models for source in model}

    def keys_in_effect(self) -> set[str]:
        """The parameters that at least one point has."""
        deciding = {
            key: self.grid[key] for key in ("model", "policy", "baseline") if key in self.grid
        }
        kinds = (
            dict(zip(deciding, values, strict=True))
            for values in itertools.product(*deciding.values())
        )
        return {key for kind in kinds for key in self._keys_of(self.base | kind)}

    def _keys_of(self, given: Point) -> list[str]:
        idle = set(Recipe.model_fields) - recipe_keys(given["model"])
        if not {given.get("policy"), given.get("baseline")} & set(ROLLOUTS):
            idle |= ROLLOUT_KEYS
        if not (len(given["model"]) == 1 and given["model"][0] in RANDOM):
            idle.add("samples")
        return [key for key in POINTS[self.ask].model_fields if key not in idle]


def load_sweep(path: Path, layers: Sequence[Mapping[str, Any]] = (), quick: bool = False) -> Sweep:
    """Read and check a sweep. Over it go its `quick` section, if asked, and then the layers."""
    settings, source = read_settings(path), path.name
    file = validated(SweepFile, settings, source)
    for layer in [file.quick] * quick + list(layers):
        file = validated(SweepFile, settings := _with_layer(settings, layer), source)
    if both := sorted(set(file.base) & set(file.grid)):
        raise InputError(f"{source}: {both[0]} is in both base and grid; keep one")
    axes = {key: _axis(values, f"{source}: grid.{key}") for key, values in file.grid.items()}
    _require_few(math.prod(map(len, axes.values())), f"{source}: the grid")
    first = file.base | {key: values[0] for key, values in axes.items()}

    def checked(changes: Point) -> Point:
        return dict(validated(POINTS[file.ask], first | changes, source, [path.parent]))

    base = {key: value for key, value in checked({}).items() if key not in axes}
    grid = {key: [checked({key: value})[key] for value in values] for key, values in axes.items()}
    published = []
    for entry in file.published:
        where = {key: value for key, value in entry.items() if key != "share"}
        share = validated(Published, {"share": entry.get("share")}, f"{source}: published").share
        published.append(({key: checked(where)[key] for key in where}, share))
    sweep = Sweep(file.ask, file.seed, base, grid, published, file.job_seconds)
    if idle := sorted(set(first) - sweep.keys_in_effect()):
        raise InputError(f"{source}: {idle[0]} has no effect on any model or policy of this sweep")
    return sweep


def _with_layer(settings: dict[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    """`merged`, except that a parameter which the layer puts in base or grid leaves the other."""
    result = merged(settings, layer)
    for section, other in (("base", "grid"), ("grid", "base")):
        if isinstance(moved := layer.get(section), dict) and isinstance(result.get(other), dict):
            result[other] = {key: value for key, value in result[other].items() if key not in moved}
    return result


def _axis(values: Any, place: str) -> list[Any]:
    if isinstance(values, dict):
        span = validated(Range, values, place)
        _require_few((span.high - span.low) / span.step, place)
        values = evenly(span.low, span.high, span.step) if span.low <= span.high else []
    if values == []:
        raise InputError(f"{place} has no values")
    return values if isinstance(values, list) else [values]


def _require_few(count: float, place: str) -> None:
    if count > MOST_POINTS:
        raise TooLargeError(
            f"{place} has {min(count, 1e300):,.6g} points, and the limit is {MOST_POINTS:,}; "
            "to survey many random arms, use `samples`"
        )
