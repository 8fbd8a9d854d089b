"""How settings name arms: the paper's examples, model families and users' files."""

import hashlib
import inspect
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo

from rmab.arms.examples import EXAMPLES
from rmab.errors import InputError, suggestion
from rmab.models import families
from rmab.studies.schema import Count, OneOrMore, Probability, Strict, Whole

FIXED: dict[str, Callable[..., families.Arrays]] = {
    family.__name__: family
    for family in (families.restart, families.random_walk, families.circulant)
}
RANDOM: dict[str, Callable[..., families.Arrays]] = {
    family.__name__: family for family in (families.dense, families.banded, families.monotone)
}
FAMILIES = FIXED | RANDOM


def is_file(source: str) -> bool:
    return source not in FAMILIES and source not in EXAMPLES


def _resolve(source: str, info: ValidationInfo) -> str:
    """A known name as it is, and a file as its full path."""
    if not is_file(source):
        return source
    for folder in (info.context or {}).get("folders", [Path()]):
        if source and (path := folder / Path(source).expanduser()).exists():
            return str(path.resolve())
    hint = suggestion(source, {**EXAMPLES, **FAMILIES})
    raise ValueError(f"there is no such file, example or family; {hint}")


Source = Annotated[str, AfterValidator(_resolve)]


class Recipe(Strict):
    """Arms are taken from `model` in turn, round and round. A random family draws each afresh."""

    model: OneOrMore[Source]
    states: Count = 5
    reset: Probability = 0.1
    decay: Annotated[float, Field(gt=0, le=1)] = 0.9
    up: Probability = 0.7
    down: Probability = 0.1
    stay: Probability = 0.5
    bandwidth: Count = 1
    instance: Whole = 0
    keep: Literal["any", "indexable", "rising"] = "any"
    costs: bool = False
    layout: str | None = None

    def family_arguments(self, family: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _family_parameters(family)}


def recipe_keys(sources: Iterable[str]) -> set[str]:
    """The keys of a recipe that have an effect on these models."""
    keys = {"model"}
    for source in sources:
        if source in FAMILIES:
            keys |= {*_family_parameters(source), *(["instance", "keep"] * (source in RANDOM))}
        elif is_file(source):
            keys |= {"costs", "layout"}
    return keys


def file_digests(sources: Iterable[str]) -> dict[str, str]:
    """A hash of the content of each file or folder, so that editing it counts as a change."""
    digests = {}
    for source in filter(is_file, sources):
        path, digest = Path(source), hashlib.sha256()
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            if file.is_file():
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


def _family_parameters(family: str) -> list[str]:
    return [
        name
        for name in inspect.signature(FAMILIES[family]).parameters
        if name in Recipe.model_fields
    ]
