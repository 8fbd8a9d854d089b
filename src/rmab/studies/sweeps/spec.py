"""The schema of a sweep file, and the points that it stands for."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from rmab.errors import InputError, TooLargeError
from rmab.studies.config import evenly
from rmab.studies.schema import (
    Name,
    Positive,
    Probability,
    Strict,
    Whole,
    merged,
    read_settings,
    validated,
)
from rmab.studies.sweeps.points import POINTS, Point, keys_in_effect, point_of

MOST_POINTS = 500_000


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
    """Other people's results, to be shown beside those of the points that match."""

    share: Probability | None = None
    name: str | None = None
    """Of the published policy."""
    value_per_arm: float | None = None
    run_mean_per_arm: float | None = None
    """Under average reward, the plain mean of a run, with no burn-in."""
    bound_per_arm: float | None = None
    credit: str | None = None


class Case(Strict):
    """Changes to the file's own `base` and `grid`."""

    base: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)


class SweepFile(Case):
    ask: Literal["indexability", "policies"]
    seed: Whole = 0
    cases: dict[Name, Case | None] = Field(default_factory=dict)
    published: tuple[dict[str, Any], ...] = ()
    job_seconds: Positive | None = None
    quick: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Sweep:
    """A checked sweep. In each case, `base` holds every parameter that is not an axis of `grid`."""

    ask: str
    seed: int
    cases: dict[str, dict[str, Point]]
    """The `base` and `grid` of each. A file without cases has one, whose name is empty."""
    published: list[tuple[Point, dict[str, Any]]]
    job_seconds: float | None

    def points(self) -> list[Point]:
        """In the grid's order. An axis that has no effect on a point does not repeat it."""
        points: dict[tuple[Any, ...], Point] = {}
        keys: dict[tuple[Any, ...], list[str]] = {}
        for name, case in self.cases.items():
            for given in _combinations(case["base"], case["grid"]):
                kind = name, given["model"], given.get("policy"), given.get("baseline")
                if kind not in keys:
                    keys[kind] = keys_in_effect(self.ask, given)
                point = ({"case": name} if name else {}) | point_of(given, keys[kind])
                points.setdefault(tuple(point.items()), point)
        return list(points.values())

    def sources(self) -> set[str]:
        """Every example, family and file that it names."""
        return {
            source
            for case in self.cases.values()
            for model in case["grid"].get("model") or [case["base"]["model"]]
            for source in model
        }

    @property
    def grid(self) -> dict[str, list[Any]]:
        """Every axis of any case, with all of its values. The cases are an axis too."""
        axes: dict[str, list[Any]] = {} if "" in self.cases else {"case": list(self.cases)}
        for case in self.cases.values():
            for key, values in case["grid"].items():
                axes[key] = list(dict.fromkeys([*axes.get(key, []), *values]))
        return axes


def load_sweep(path: Path, layers: Sequence[Mapping[str, Any]] = (), quick: bool = False) -> Sweep:
    """Read and check a sweep. Over it go its `quick` section, if asked, and then the layers."""
    settings, source = read_settings(path), path.name
    file = validated(SweepFile, settings, source)
    for layer in [file.quick, *layers] if quick else layers:
        settings = _with_layer(settings, layer)
        file = validated(SweepFile, settings, source)

    def checked(given: Point, place: str = source) -> Point:
        return dict(validated(POINTS[file.ask], given, place, [path.parent]))

    cases = {}
    given_keys: set[str] = set()
    used_keys: set[str] = set()
    for name, changes in ({k: v for k, v in file.cases.items() if v} or {"": Case()}).items():
        place = f"{source}, case {name}" if name else source
        own = _with_layer({"base": file.base, "grid": file.grid}, changes.model_dump())
        cases[name] = _checked_case(own["base"], own["grid"], checked, place)
        given_keys |= {*own["base"], *own["grid"]}
        used_keys |= _keys_of_any_point(file.ask, **cases[name])
    sizes = [math.prod(map(len, case["grid"].values())) for case in cases.values()]
    _require_few(sum(sizes), source)
    idle = sorted(given_keys - used_keys)
    if idle:
        raise InputError(f"{source}: {idle[0]} has no effect on any model or policy of this sweep")
    published = [_published(entry, cases, checked, source) for entry in file.published]
    return Sweep(file.ask, file.seed, cases, published, file.job_seconds)


def _checked_case(
    base: Point, grid: Point, checked: Callable[[Point, str], Point], place: str
) -> dict[str, Point]:
    both = sorted(set(base) & set(grid))
    if both:
        raise InputError(f"{place}: {both[0]} is in both base and grid; keep one")
    if {"plays", "share_played"} <= {*base, *grid}:
        raise InputError(f"{place}: give either plays or share_played, and not both")
    axes = {key: _axis(values, f"{place}: grid.{key}") for key, values in grid.items()}
    _require_few(math.prod(map(len, axes.values())), f"{place}: the grid")
    first = base | {key: values[0] for key, values in axes.items()}
    return {
        "base": {key: value for key, value in checked(first, place).items() if key not in axes},
        "grid": {
            key: [checked(first | {key: value}, place)[key] for value in values]
            for key, values in axes.items()
        },
    }


def _published(
    entry: Point,
    cases: dict[str, dict[str, Point]],
    checked: Callable[[Point, str], Point],
    source: str,
) -> tuple[Point, dict[str, Any]]:
    """The parameters that pick out the entry's points, and its columns."""
    place = f"{source}: published"
    results = {key: value for key, value in entry.items() if key in Published.model_fields}
    if not results:
        raise InputError(f"{place}: an entry needs one of {', '.join(Published.model_fields)}")
    where = {key: value for key, value in entry.items() if key not in results and key != "case"}
    case = next(iter(cases.values()))
    typed = checked(next(_combinations(case["base"], case["grid"])) | where, place)
    where = {key: typed[key] for key in where}
    if "case" in entry:
        where["case"] = entry["case"]
    columns = validated(Published, results, place).model_dump(exclude_unset=True)
    return where, {f"published_{key}": value for key, value in columns.items()}


def _combinations(base: Point, grid: dict[str, list[Any]]) -> Iterator[Point]:
    for values in itertools.product(*grid.values()):
        yield base | dict(zip(grid, values, strict=True))


def _keys_of_any_point(ask: str, base: Point, grid: dict[str, list[Any]]) -> set[str]:
    deciding: Point = {key: grid[key] for key in ("model", "policy", "baseline") if key in grid}
    return {key for given in _combinations(base, deciding) for key in keys_in_effect(ask, given)}


def _with_layer(settings: dict[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    """`merged`, except that a parameter which the layer puts in base or grid leaves the other."""
    result = merged(settings, layer)
    for section, other in (("base", "grid"), ("grid", "base")):
        moved = layer.get(section)
        if isinstance(moved, dict) and isinstance(result.get(other), dict):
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
