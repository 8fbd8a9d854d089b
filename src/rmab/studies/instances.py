"""From a recipe to arms, with every draw derived from the seed."""

import hashlib
import itertools
import json
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from rmab.arms.arm import Arm, checked_arm, from_costs
from rmab.arms.belief import belief_arm
from rmab.arms.examples import example
from rmab.arms.families import Arrays
from rmab.errors import InputError
from rmab.files import load_arms
from rmab.index.batch import analyze_many
from rmab.memory import require_memory, require_room_for
from rmab.studies.recipe import FIXED, RANDOM, STANDARD, Recipe, is_file

_MOST_REJECTED = 200_000


def derived_seed(*labels: object) -> int:
    """A seed that depends on these plain values alone."""
    text = json.dumps(labels, sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])


def build_arms(recipe: Recipe, count: int | None, discount: float, seed: int) -> list[Arm]:
    """`count` arms, or one round of the models. The first arms do not depend on the count."""
    require_room_for(count or 0)
    streams: list[Iterator[Arm]] = []
    drawn: dict[str, Iterator[Arm]] = {}
    for source in recipe.model:
        if source in RANDOM:
            streams.append(drawn.setdefault(source, _random_arms(recipe, source, discount, seed)))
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
    arguments = recipe.family_arguments(family)
    rng = np.random.default_rng(derived_seed(seed, family, arguments, recipe.instance))
    states = arguments["states"]
    size = max(1, min(size, 2**20 // states**2))
    _require_room_to_build(states)
    rejected = 0
    while rejected < _MOST_REJECTED:
        transitions, rewards = RANDOM[family](rng, size, **arguments)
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


def _random_arms(recipe: Recipe, family: str, discount: float, seed: int) -> Iterator[Arm]:
    stacks = random_stacks(recipe, family, discount, seed, 16)
    arms = itertools.chain.from_iterable(zip(*stack, strict=True) for stack in stacks)
    return (checked_arm(*arrays, f"{family}_{k}") for k, arrays in enumerate(arms, 1))


def _given_arms(recipe: Recipe, source: str) -> list[Arm]:
    if source in STANDARD:
        return [STANDARD[source](**recipe.family_arguments(source))]
    if source in FIXED:
        arguments = recipe.family_arguments(source)
        _require_room_to_build(arguments["states"])
        transitions, rewards = FIXED[source](**arguments)
        return [Arm(*transitions, *rewards.T, name=source)]
    return _file_arms(source, recipe.layout, recipe.costs) if is_file(source) else [example(source)]


@lru_cache(maxsize=8)
def _file_arms(path: str, layout: str | None, costs: bool) -> list[Arm]:
    arms = load_arms(path, layout)
    return list(map(from_costs, arms)) if costs else arms


def _require_room_to_build(states: int) -> None:
    require_memory(80.0 * states**2, f"an arm with {states:,} states")
