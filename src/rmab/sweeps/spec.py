"""The schema of a sweep file, and the points that it stands for."""

import itertools
import math
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from rmab._support.errors import InputError, RmabWarning, TooLargeError, suggestion
from rmab.simulation.traces import measure_columns, require_new_columns
from rmab.sweeps.keys import RESULTS, TAKEN, Keys
from rmab.sweeps.own_code import find, is_code
from rmab.sweeps.points import MEASURES, NAMING_KEYS, POINTS, Point, names_in, point_of
from rmab.sweeps.schema import (
    Listed,
    Name,
    OneOrMore,
    Positive,
    Probability,
    Strict,
    Whole,
    evenly,
    merged,
    read_settings,
    validated,
)

MOST_POINTS = 500_000

Text = Annotated[str, Field(coerce_numbers_to_str=True)]
Inches = Annotated[float, Field(ge=1, le=30)]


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


class FigureSettings(Strict):
    """A figure, in seaborn's words. Each of `x`, `y`, `hue` and `col` names a column."""

    name: Name
    x: str
    y: str
    hue: OneOrMore[str] = ()
    col: OneOrMore[str] = ()
    log: Annotated[tuple[Literal["x", "y"], ...], Listed] = ()
    title: str = ""
    xlabel: Text = ""
    ylabel: Text = ""
    size: tuple[Inches, Inches] | None = None
    """Width and height, for a paper."""


class TableSettings(Strict):
    """A table of the column `value`, with the columns of table.csv that go down and across."""

    name: Name
    value: str
    rows: OneOrMore[str] = ()
    columns: OneOrMore[str] = ()
    yardstick: bool = True


class Case(Strict):
    """Changes to the file's own `base` and `grid`."""

    base: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)


class SweepFile(Case):
    ask: Literal["indexability", "policies", "regret"]
    seed: Whole = 0
    cases: dict[Name, Case | None] = Field(default_factory=dict)
    measures: Annotated[tuple[str, ...], Listed] = ()
    published: tuple[dict[str, Any], ...] = ()
    figures: tuple[FigureSettings, ...] = ()
    names: dict[Text, Text] = Field(default_factory=dict)
    as_costs: bool = False
    tables: tuple[TableSettings, ...] = ()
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
    figures: tuple[FigureSettings, ...]
    columns: dict[str, str]
    """What the table calls each model.NAME and policy.NAME."""
    tables: tuple[TableSettings, ...]
    wording: dict[str, Any]
    """The file's `names` and `as_costs`."""
    measures: dict[str, str]
    """The full name of each measure's code, by its column."""
    mentioned: frozenset[str]
    """The keys and values of the file itself, of which --quick or --set may leave some out."""
    is_as_written: bool
    """Whether no --quick, --set or --config has changed it."""

    @property
    def results(self) -> list[str]:
        """The columns of results that figures and tables can show."""
        own = (column for name in self.measures for column in measure_columns(name))
        return [*RESULTS[self.ask], *own]

    def points(self) -> list[Point]:
        """In the grid's order. An axis that has no effect on a point does not repeat it."""
        points: dict[str, Point] = {}
        for name, case in self.cases.items():
            firsts: dict[tuple[Any, ...], Point] = {}
            for given in _combinations(case["base"], case["grid"]):
                kind = *map(given.get, NAMING_KEYS), *(value is None for value in given.values())
                if kind not in firsts:
                    firsts[kind] = point_of(self.ask, given)
                point = ({"case": name} if name else {}) | firsts[kind]
                point |= {k: given[k] for k in case["grid"] if k in point and given[k] is not None}
                if self.measures:
                    point[MEASURES] = list(self.measures.values())
                points.setdefault(repr(point), point)
        return list(points.values())

    def names(self) -> set[str]:
        """Every example, family, file, policy and measure that it names."""
        kinds = (given for case in self.cases.values() for given in _kinds(**case))
        return {name for given in kinds for name in names_in(given)} | {*self.measures.values()}

    def sources(self) -> set[str]:
        """Those that are models."""
        kinds = (given for case in self.cases.values() for given in _kinds(**case))
        return {source for given in kinds for source in given["model"]}

    @cached_property
    def grid(self) -> dict[str, list[Any]]:
        """Every axis of any case, with all of its values. The cases are an axis too."""
        axes: dict[str, list[Any]] = {} if "" in self.cases else {"case": list(self.cases)}
        for case in self.cases.values():
            for key, values in case["grid"].items():
                distinct = {repr(value): value for value in [*axes.get(key, []), *values]}
                axes[key] = list(distinct.values())
        return axes


def load_sweep(path: Path, layers: Sequence[Mapping[str, Any]] = (), quick: bool = False) -> Sweep:
    """Read and check a sweep. Over it go its `quick` section, if asked, and then the layers."""
    settings, source = read_settings(path), path.name
    file = validated(SweepFile, settings, source)
    mentioned = frozenset(_words_in(file.model_dump(include={"base", "grid", "cases", "quick"})))
    if quick:
        layers = [file.quick, *layers]
    for layer in layers:
        settings = _with_layer(settings, layer)
        file = validated(SweepFile, settings, source)
    written = {}
    switched_on = {name: case for name, case in file.cases.items() if case} or {"": Case()}
    for name, changes in switched_on.items():
        place = f"{source}, case {name}" if name else source
        own = _with_layer({"base": file.base, "grid": file.grid}, dict(changes))
        written[name] = _Written(own["base"], _axes(own["base"], own["grid"], place), place)
    _require_few(sum(math.prod(map(len, own.grid.values())) for own in written.values()), source)

    # The models and policies come first, since they say which further keys there are.
    keys = Keys(POINTS[file.ask], path.parent)
    for case in written.values():
        keys.add_code(_kinds(**_checked_case(case, keys, with_arguments=False)))
    cases = {name: _checked_case(own, keys) for name, own in written.items()}
    used = {key for name in cases for key in _keys_used(file.ask, cases[name], written[name].place)}
    given = {keys.full(key, source) for own in written.values() for key in (*own.base, *own.grid)}
    clashes = keys.clashes(given)
    if idle := sorted(given - used):
        cause = f"{idle[0]} has no effect on any model or policy of this sweep"
        raise InputError(f"{source}: {clashes.get(idle[0], cause)}")
    for advice in clashes.values():
        warnings.warn(f"{source}: {advice}", RmabWarning, stacklevel=2)
    first = next(_combinations(**cases[next(iter(cases))]))
    published = [_published(entry, first, keys, file.cases, source) for entry in file.published]
    return Sweep(
        file.ask,
        file.seed,
        cases,
        published,
        file.job_seconds,
        file.figures,
        keys.columns(),
        tables=file.tables,
        wording=file.model_dump(include={"names", "as_costs"}),
        measures=_measures(file, path, keys.columns().values()),
        mentioned=mentioned,
        is_as_written=not layers,
    )


def _words_in(settings: Any) -> Iterator[str]:
    """Each key and value, at any depth. Files and code go without their folders."""
    if isinstance(settings, dict):
        settings = list(settings.items())
    if isinstance(settings, list | tuple):
        for item in settings:
            yield from _words_in(item)
    else:
        yield Path(str(settings)).name


def _measures(file: SweepFile, path: Path, arguments: Iterable[str]) -> dict[str, str]:
    """The full name of each measure, by its column."""
    if file.measures and file.ask != "policies":
        raise InputError(f"{path.name}: measures are only for `ask: policies`")
    codes = []
    for name in file.measures:
        if not is_code(name):
            raise InputError(f"{path.name}: name the measure {name} as FILE.py:NAME")
        codes.append(find(name, [path.parent]))
        if not callable(codes[-1].target):
            raise InputError(f"{path.name}: the measure {name} is not a function")
    names = [code.address.attribute for code in codes]
    published = [f"published_{key}" for key in Published.model_fields]
    require_new_columns(names, {*TAKEN, *POINTS[file.ask].model_fields, *arguments, *published})
    return {name: code.name for name, code in zip(names, codes, strict=True)}


class _Written(NamedTuple):
    """A case as the file has it, with its axes as lists."""

    base: Point
    grid: dict[str, list[Any]]
    place: str


def _axes(base: Point, grid: Point, place: str) -> dict[str, list[Any]]:
    both = sorted(set(base) & set(grid))
    if both:
        raise InputError(f"{place}: {both[0]} is in both base and grid; keep one")
    limits = "plays", "plays_by_period", "share_played", "budget"
    rivals = [key for key in limits if key in base or key in grid]
    if len(rivals) > 1:
        raise InputError(f"{place}: give either {rivals[0]} or {rivals[1]}, and not both")
    axes = {key: _axis(values, f"{place}: grid.{key}") for key, values in grid.items()}
    _require_few(math.prod(map(len, axes.values())), f"{place}: the grid")
    return axes


def _checked_case(own: _Written, keys: Keys, with_arguments: bool = True) -> dict[str, Point]:
    """The case's `base` and `grid`, with each value in its type and each key in its full form."""

    def wanted(settings: Point) -> Point:
        return {
            k: value for k, value in settings.items() if with_arguments or keys.is_own(k, settings)
        }

    first = wanted(own.base | {key: values[0] for key, values in own.grid.items()})
    base, grid = keys.checked(first, own.place), {}
    for key in filter(first.__contains__, own.grid):
        full = keys.full(key, own.place)
        grid[full] = [keys.checked(first | {key: v}, own.place)[full] for v in own.grid[key]]
    return {"base": {key: value for key, value in base.items() if key not in grid}, "grid": grid}


def _keys_used(ask: str, case: dict[str, Point], place: str) -> set[str]:
    try:
        return {key for given in _kinds(**case) for key in point_of(ask, given)}
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _published(
    entry: Point, first: Point, keys: Keys, cases: Collection[str], source: str
) -> tuple[Point, dict[str, Any]]:
    """The parameters that pick out the entry's points, and its columns."""
    place = f"{source}: published"
    results = {key: value for key, value in entry.items() if key in Published.model_fields}
    if not results:
        raise InputError(f"{place}: an entry needs one of {', '.join(Published.model_fields)}")
    where = {keys.full(k, place): v for k, v in entry.items() if k not in results and k != "case"}
    typed = keys.checked(first | where, place)
    where = {key: typed[key] for key in where}
    if "case" in entry:
        where["case"] = name = str(entry["case"])
        if name not in cases:
            advice = suggestion(name, cases) if cases else "the sweep has no cases"
            raise InputError(f"{place}: there is no case {name}; {advice}")
    columns = validated(Published, results, place).model_dump(exclude_unset=True)
    return where, {f"published_{key}": value for key, value in columns.items()}


def _combinations(base: Point, grid: dict[str, list[Any]]) -> Iterator[Point]:
    for values in itertools.product(*grid.values()):
        yield base | dict(zip(grid, values, strict=True))


def _kinds(base: Point, grid: dict[str, list[Any]]) -> Iterator[Point]:
    """A point for each combination of models and policies."""
    return _combinations(base, {k: v if k in NAMING_KEYS else v[:1] for k, v in grid.items()})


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
        if span.low % 1 == span.step % 1 == 0:
            values = list(map(int, values))
    if values == []:
        raise InputError(f"{place} has no values")
    return values if isinstance(values, list) else [values]


def _require_few(count: float, place: str) -> None:
    if count > MOST_POINTS:
        raise TooLargeError(
            f"{place} has {min(count, 1e300):,.6g} points, and the limit is {MOST_POINTS:,}; "
            "to survey many random arms, use `samples`"
        )
