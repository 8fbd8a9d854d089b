"""From a recipe to arms, with every draw derived from the seed."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from rmab import models
from rmab._support.errors import InputError
from rmab._support.memory import require_memory, require_room_for
from rmab.index.batch import analyze_each, analyze_many
from rmab.models.examples import EXAMPLES, example
from rmab.models.families import Arrays
from rmab.problem.arm import Arm, checked_arm, from_costs, renamed
from rmab.problem.belief import belief_arm
from rmab.readers.arm_files.loading import load_arms
from rmab.sweeps.own_code import Code, find, found, is_code
from rmab.sweeps.own_code.script import seed_global_generators
from rmab.sweeps.recipe import FIXED, RANDOM, Recipe, code_of, is_random

_MOST_REJECTED = 200_000
"""A search for arms that pass `keep` ends when so many states have failed in a row."""
_CALL_COST = 100
"""An arm that a user's code makes counts as so many states."""
_UNNAMED = "arm"


def derived_seed(*labels: object) -> int:
    """A seed that depends on these plain values alone."""
    text = json.dumps(labels, sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])


def build_arms(recipe: Recipe, count: int | None, discount: float, seed: int) -> list[Arm]:
    """`count` arms, or one round of the models. The first arms do not depend on the count."""
    require_room_for(count or 0)
    seed_global_generators(derived_seed(seed, "arms", recipe.instance))
    streams: list[Iterator[Arm]] = []
    drawn: dict[str, Iterator[Arm]] = {}
    for source in recipe.model:
        if source in RANDOM:
            streams.append(drawn.setdefault(source, _random_arms(recipe, source, discount, seed)))
        elif is_random(source):
            draws = own_draws(recipe, found(source), discount, seed)
            first = next(draws)
            stream = itertools.chain(first, itertools.chain.from_iterable(draws))
            streams += [drawn.setdefault(source, stream)] * len(first)
        else:
            streams += map(itertools.repeat, _given_arms(recipe, source))
    turns = itertools.islice(itertools.cycle(streams), count or len(streams))
    arms = [next(stream) for stream in turns]
    if not recipe.unobserved:
        return arms
    beliefs = {arm: belief_arm(arm) for arm in dict.fromkeys(arms)}
    return [beliefs[arm] for arm in arms]


def random_stacks(
    recipe: Recipe, family: str, discount: float, seed: int, size: int
) -> Iterator[Arrays]:
    """Endless stacks of at most `size` arms that pass the recipe's `keep`."""
    code = found(RANDOM[family])
    arguments = recipe.arguments(code)
    rng = np.random.default_rng(derived_seed(seed, family, arguments, recipe.instance))
    states = arguments["states"]
    size = max(1, min(size, 2**20 // states**2))
    _require_room_to_build(states)
    rejected = 0
    while rejected < _MOST_REJECTED:
        transitions, rewards = code.target(rng, size, **arguments)
        if recipe.keep == "any":
            yield transitions, rewards
            continue
        result = analyze_many(transitions, rewards, discount)
        kept = result.indexable
        if recipe.keep == "rising":
            kept = kept & (result.indices[:, 1:] > result.indices[:, :-1]).all(axis=1)
        rejected = 0 if kept.any() else rejected + size * states
        yield transitions[kept], rewards[kept]
    raise InputError(
        f"almost no {family} arm with {states} states passes keep: {recipe.keep} at "
        f"discount {discount}"
    )


def own_draws(recipe: Recipe, code: Code, discount: float, seed: int) -> Iterator[list[Arm]]:
    """The arms of one call after another of a user's random model that pass the recipe's `keep`.

    The draws do not depend on the model's arguments, so a figure against one of them is smooth.
    """
    rng = np.random.default_rng(derived_seed(seed, code.short_name, recipe.instance))
    seed_global_generators(derived_seed(seed, "draws", code.short_name, recipe.instance))
    arguments, rejected = recipe.arguments(code), 0
    while rejected < _MOST_REJECTED:
        arms = kept = arms_from(code, arguments, rng)
        if recipe.keep != "any":
            pairs = zip(arms, (own.indices for own in analyze_each(arms, discount)), strict=True)
            kept = [
                arm
                for arm, indices in pairs
                if indices is not None
                and (recipe.keep != "rising" or (indices[1:] > indices[:-1]).all())
            ]
        rejected = 0 if kept else rejected + _CALL_COST * len(arms)
        if kept:
            yield kept
    raise InputError(
        f"almost no arm of {code.short_name} passes keep: {recipe.keep} at discount {discount}"
    )


def _random_arms(recipe: Recipe, family: str, discount: float, seed: int) -> Iterator[Arm]:
    stacks = random_stacks(recipe, family, discount, seed, 16)
    arms = itertools.chain.from_iterable(zip(*stack, strict=True) for stack in stacks)
    return (checked_arm(*arrays, f"{family}_{k}") for k, arrays in enumerate(arms, 1))


def _given_arms(recipe: Recipe, source: str) -> list[Arm]:
    code = code_of(source)
    if code is None:
        if source in EXAMPLES:
            return [example(source)]
        return _file_arms(source, recipe.layout, recipe.costs)
    arguments = recipe.arguments(code)
    if source not in FIXED:
        return arms_from(code, arguments)
    _require_room_to_build(arguments["states"])
    transitions, rewards = code.target(**arguments)
    return [Arm(*transitions, *rewards.T, name=source)]


@lru_cache(maxsize=8)
def _file_arms(path: str, layout: str | None, costs: bool) -> list[Arm]:
    arms = load_arms(path, layout)
    return list(map(from_costs, arms)) if costs else arms


def _require_room_to_build(states: int) -> None:
    require_memory(80.0 * states**2, f"an arm with {states:,} states")


def model_code(name: str, folders: Iterable[Path] = ()) -> Code | None:
    """The code of a standard model, `FILE.py:NAME` or `package.module:NAME`; else None."""
    if name in models.__all__:
        return find(f"rmab.models:{name}")
    return find(name, folders) if is_code(name) else None


def arms_from(
    code: Code, arguments: Mapping[str, Any], rng: np.random.Generator | None = None
) -> list[Arm]:
    """The arms of one call. A model that takes `rng` is a random family, and is given it."""
    made = code.call(arguments, rng=rng)
    arms = list(made) if isinstance(made, list | tuple) else [made]
    if not arms or not all(isinstance(arm, Arm) for arm in arms):
        raise InputError(
            f"the model {code.short_name} returned {made!r:.60}; "
            "it must return an rmab.Arm, or a list of them"
        )
    if len(arms) == 1 and arms[0].name == _UNNAMED:
        return [renamed(arms[0], code.address.attribute)]
    return arms
