"""How settings name arms: the paper's examples, model families and users' files."""

import hashlib
import inspect
import os
from collections.abc import Callable, Collection, Iterable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo

from rmab import models
from rmab.arms.arm import Arm
from rmab.arms.examples import EXAMPLES
from rmab.arms.families import Arrays, circulant, random_walk, restart
from rmab.errors import InputError, suggestion
from rmab.models.families import banded, dense, monotone
from rmab.studies.schema import Count, OneOrMore, Positive, Probability, Strict, Whole

FIXED: dict[str, Callable[..., Arrays]] = {f.__name__: f for f in (restart, random_walk, circulant)}
RANDOM: dict[str, Callable[..., Arrays]] = {f.__name__: f for f in (dense, banded, monotone)}
STANDARD: dict[str, Callable[..., Arm]] = {name: getattr(models, name) for name in models.__all__}
FAMILIES: dict[str, Callable[..., Any]] = {**FIXED, **RANDOM, **STANDARD}


def is_file(source: str) -> bool:
    """Whether a model's name stands for a user's file."""
    return source not in FAMILIES and source not in EXAMPLES


def _resolve(source: str, info: ValidationInfo) -> str:
    """A known name as it is, and a file as its full path.

    A user's file or folder comes before a standard model of the same name.
    """
    if not is_file(source) and source not in STANDARD:
        return source
    for folder in (info.context or {}).get("folders", [] if source in STANDARD else [Path()]):
        path = folder / Path(source).expanduser()
        if source and path.exists() and not _holds_results(path):
            return str(path.resolve())
    if source in STANDARD:
        return source
    hint = suggestion(source, {**EXAMPLES, **FAMILIES})
    raise ValueError(f"there is no such file, example or family; {hint}")


def _holds_results(path: Path) -> bool:
    """As after `--out age`, which must not hide the model of that name."""
    return (path / "sweeps").is_dir() or (path / "tables").is_dir()


Source = Annotated[str, AfterValidator(_resolve)]


class Recipe(Strict):
    """Arms are taken from `model` in turn, round and round. A random family draws each afresh.

    A family's parameter that is None takes its default from the first model that has it.
    """

    model: OneOrMore[Source]
    states: Count | None = None
    reset: Probability | None = None
    decay: Annotated[float, Field(gt=0, le=1)] | None = None
    up: Probability | None = None
    down: Probability | None = None
    stay: Probability | None = None
    bandwidth: Count | None = None
    success: Probability | None = None
    arrival: Probability | None = None
    service: Probability | None = None
    power: float | None = None
    base: Annotated[float, Field(ge=0)] | None = None
    wear: Probability | None = None
    repair: Probability | None = None
    fee: float | None = None
    times: Count | None = None
    work: Count | None = None
    cost: float | None = None
    penalty: float | None = None
    alpha: Positive | None = None
    beta: Positive | None = None
    p01: Probability | None = None
    p11: Probability | None = None
    depth: Whole | None = None
    instance: Whole = 0
    keep: Literal["any", "indexable", "rising"] = "any"
    costs: bool = False
    layout: str | None = None
    unobserved: bool = False

    def family_arguments(self, family: str) -> dict[str, Any]:
        """The keywords with which to call one of the recipe's families."""
        defaults = family_defaults(self.model)
        given = {name: getattr(self, name) for name in _family_parameters(family)}
        return {name: defaults[name] if value is None else value for name, value in given.items()}


def family_defaults(sources: Iterable[str]) -> dict[str, Any]:
    """The parameters of these models' families, each with the default of the first that has it."""
    defaults: dict[str, Any] = {}
    for source in sources:
        if source in FAMILIES:
            defaults = _family_parameters(source) | defaults
    return defaults


def recipe_keys(sources: Collection[str]) -> set[str]:
    """The keys of a recipe that have an effect on these models."""
    keys = {"model", "unobserved", *family_defaults(sources)}
    if any(source in RANDOM for source in sources):
        keys |= {"instance", "keep"}
    if any(map(is_file, sources)):
        keys |= {"costs", "layout"}
    return keys


def file_digests(sources: Iterable[str]) -> dict[str, str]:
    """A hash of the content of each file or folder, so that editing it counts as a change."""
    digests = {}
    for source in filter(is_file, sources):
        path, digest = Path(source), hashlib.sha256()
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            if file.is_file():
                digest.update(os.fsencode(file.name) + b"\0")  # in a folder, names give the roles
                with file.open("rb") as stream:
                    digest.update(hashlib.file_digest(stream, "sha256").digest())
        digests[source] = digest.hexdigest()[:16]
    return digests


def short_names(sources: Iterable[str]) -> dict[str, str]:
    """What tables call each model: for a file, the shortest end of its path that is its own."""
    paths = {source: Path(source).parts for source in sources}

    def own_end(parts: tuple[str, ...]) -> str:
        ends = (parts[-depth:] for depth in range(1, len(parts) + 1))
        unique = (e for e in ends if sum(p[-len(e) :] == e for p in paths.values()) == 1)
        return "/".join(next(unique, parts))

    return {source: own_end(parts) for source, parts in paths.items()}


def refuse_files_under(sources: Collection[str], outputs: Iterable[Path]) -> None:
    """An arm file must not be where a run writes."""
    for output in outputs:
        for source in filter(is_file, sources):
            if Path(source).is_relative_to(output.resolve()):
                raise InputError(
                    f"{source} is an input that this run may overwrite; copy it elsewhere"
                )


@cache
def _family_parameters(family: str) -> dict[str, Any]:
    """With their defaults."""
    parameters = inspect.signature(FAMILIES[family]).parameters.items()
    return {name: own.default for name, own in parameters if name in Recipe.model_fields}
