"""How settings name arms: the paper's examples, model families, and users' files and code."""

import hashlib
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, ValidationInfo, model_validator

from rmab import models
from rmab._support.errors import InputError, suggestion
from rmab.models.examples import EXAMPLES
from rmab.sweeps.arguments import (
    checked_argument,
    parameter_names,
    parameters_of,
    with_defaults,
)
from rmab.sweeps.named_policies import built_in_codes
from rmab.sweeps.own_code import Code, find, found, is_code
from rmab.sweeps.own_code.freshness import read_on_import
from rmab.sweeps.schema import OneOrMore, Strict, Whole

FIXED = {
    "restart": "rmab.models.families:restart",
    "random_walk": "rmab.models.families:random_walk",
    "circulant": "rmab.models.families:circulant",
}
RANDOM = {
    "dense": "rmab.models.families:dense",
    "banded": "rmab.models.families:banded",
    "monotone": "rmab.models.families:monotone",
}
"""These two kinds return arrays, which a survey takes far quicker than it would arms."""
STANDARD = {name: f"rmab.models:{name}" for name in models.__all__}
FAMILIES = FIXED | RANDOM | STANDARD


def code_of(source: str) -> Code | None:
    """The code that makes a model's arms. An example or a file has none."""
    return found(FAMILIES.get(source, source)) if source in FAMILIES or is_code(source) else None


def codes_of(sources: Iterable[str]) -> list[Code]:
    """Of those models that have code."""
    return [code for code in map(code_of, sources) if code]


def built_in_parameters() -> list[str]:
    """Those of every built-in model and policy."""
    return sorted(parameter_names([*codes_of(FAMILIES), *built_in_codes()]))


def is_file(source: str) -> bool:
    """Whether a model's name stands for a user's arm file."""
    return source not in FAMILIES and source not in EXAMPLES and not is_code(source)


def is_random(source: str) -> bool:
    """Whether the model draws its arms."""
    code = code_of(source)
    return code is not None and code.takes("rng")


def _resolve(source: str, info: ValidationInfo) -> str:
    """A known name as it is, and a file or code by its full path.

    A user's file or folder comes before a standard model of the same name.
    """
    if source in EXAMPLES or source in FIXED or source in RANDOM:
        return source
    folders = (info.context or {}).get("folders", [] if source in STANDARD else [Path()])
    for path in (folder / Path(source).expanduser() for folder in folders):
        if source and path.exists() and path.suffix != ".py" and not _holds_results(path):
            return str(path.resolve())
    if source in STANDARD:
        return source
    if is_code(source):
        return find(source, folders).name if info.context else source
    hint = suggestion(source, {**EXAMPLES, **FAMILIES})
    raise ValueError(f"there is no such file, example or family; {hint}")


def _holds_results(path: Path) -> bool:
    """As after `--out age`, which must not hide the model of that name."""
    return (path / "sweeps").is_dir() or (path / "tables").is_dir()


Source = Annotated[str, AfterValidator(_resolve)]


class ArmSettings(Strict):
    """Arms are taken from `model` in turn, round and round. A random family draws each afresh."""

    model: OneOrMore[Source]
    instance: Whole = 0
    keep: Literal["any", "indexable", "rising"] = "any"
    costs: bool = False
    layout: str | None = None
    unobserved: bool = False


class Recipe(ArmSettings):
    """Any further key, NAME or model.NAME, is an argument of the models."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="after")
    def _arguments_suit_the_models(self) -> Self:
        names = parameter_names(codes_of(self.model))
        if unknown := self._given.keys() - names:
            name = min(unknown)
            if name in built_in_parameters():
                raise ValueError(f"{name} has no effect on the model {', '.join(self.model)}")
            raise ValueError(
                f"unknown key {name}; "
                f"{suggestion(name, [*names, *built_in_parameters(), *Recipe.model_fields])}"
            )
        codes, extra = codes_of(self.model), self.model_extra or {}
        for key, value in extra.items():  # so that a job's file holds the plain form
            extra[key] = checked_argument(key.removeprefix("model."), value, codes)
        self.arguments()
        return self

    @property
    def _given(self) -> dict[str, Any]:
        return {k.removeprefix("model."): value for k, value in (self.model_extra or {}).items()}

    def arguments(self, code: Code | None = None) -> dict[str, Any]:
        """The keywords with which to call one of the recipe's models, or those of all."""
        arguments = with_defaults(codes_of(self.model), self._given)
        return {k: v for k, v in arguments.items() if code is None or k in parameters_of(code)}


def recipe_keys(sources: Collection[str]) -> set[str]:
    """The keys of `ArmSettings` that have an effect on these models."""
    keys = {"model", "unobserved"}
    if any(map(is_random, sources)):
        keys |= {"instance", "keep"}
    if any(map(is_file, sources)):
        keys |= {"costs", "layout"}
    return keys


def file_digests(sources: Iterable[str]) -> dict[str, str]:
    """A hash of each arm file, folder or named file of code, so that editing it is a change."""
    digests = {}
    for source in sources:
        path, digest = Path(source), hashlib.sha256()
        if is_code(source):
            digest.update((found(source).digest or "").encode())
        elif is_file(source):
            files = sorted(path.iterdir()) if path.is_dir() else [path]
            for file in files:
                if file.is_file():
                    digest.update(os.fsencode(file.name) + b"\0")  # names give the files' roles
                    with file.open("rb") as stream:
                        digest.update(hashlib.file_digest(stream, "sha256").digest())
        else:
            continue
        digests[source] = digest.hexdigest()[:16]
    return digests


def source_hashes(names: Iterable[str]) -> dict[str, str]:
    """For provenance: the SHA-256 of each of the user's files that this code reads on import."""
    hashes = {str(file): digest for file, digest in read_on_import(sorted(names)).items()}
    return {name: hashes[file] for file, name in sorted(short_names(hashes).items())}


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
