"""What `estimate` and `evaluate` share: a log, with the rewards and the actions that go with it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError, suggestion
from rmab.cohort.circumstances import adjusted_counts
from rmab.cohort.evidence import require_transitions
from rmab.cohort.prior import POOLINGS, Prior, frequencies, posterior_means, prior_of, tilt_of
from rmab.problem.labels.words import action_number, listed, shown
from rmab.readers.logs.cells import Reading
from rmab.readers.logs.log import Tally, read_log
from rmab.readers.logs.log_table import Source, as_text

MOST_ACTIONS = 8


@dataclass(kw_only=True)
class LogOptions:
    """The options of `estimate`, which describes them. `evaluate` takes the same."""

    pooling: str = "partial"
    cost: float = 0.0
    columns: Mapping[str, Any] | None = None
    actions: Mapping[Any, int | str] | None = None
    missing: Iterable[Any] = ()
    step: float | str | None = None
    date_format: str | None = None
    covariates: Iterable[str] = ()
    usage: Mapping[Any, float] | None = None
    bounds: Sequence[float] | None = None
    sheet: str | None = None
    exact_names: bool = False

    def __post_init__(self) -> None:
        """Make lists, since a log may be read twice and an iterator serves only once."""
        is_one_code = isinstance(self.missing, str | Real)
        self.missing = [self.missing] if is_one_code else list(self.missing)
        self.covariates = distinct_headings(self.covariates)


def distinct_headings(given: Iterable[str] | None) -> list[str]:
    """A list, from one heading or several."""
    return [given] if isinstance(given, str) else list(dict.fromkeys(map(str, given or ())))


@dataclass(frozen=True, eq=False)
class Programme:
    """A log, as it was understood."""

    tally: Tally
    rewards: Floats
    """[state, action]."""
    usage: Floats
    """[action], in rising order."""
    actions: tuple[str, ...]
    pooling: str

    def fit(self, counts: Ints) -> tuple[Prior, Floats, dict[str, Bools]]:
        """The prior, the transitions of an average period, and what was assumed.

        The counts are of all the moves, or of each arm's earliest. No later row is looked at.
        """
        tally, rewards = self.tally, self.rewards[:, 0]
        prior = prior_of(counts, tally.groups, tally.covariates, rewards, self.pooling)
        if self.pooling != "none":
            rows = tally.earliest_moves(counts.sum(axis=(1, 2, 3)))
            means, tilt = frequencies(prior.parameters), tilt_of(counts.sum(axis=0), rewards)
            adjusted = adjusted_counts(tally, rows, means, tilt)
            if adjusted is not None:
                prior = prior_of(adjusted, tally.groups, tally.covariates, rewards, self.pooling)
            if adjusted is not None and prior.loadings is not None:
                # The counts stay those of the log, so each arm's prior carries its adjustment.
                prior = prior._replace(parameters=(prior.parameters + adjusted - counts).clip(0))
        return prior, *posterior_means(counts, prior.parameters, tally.groups)


def read_programme(
    log: "Source | Sequence[Source]",
    rewards: Mapping[Any, float],
    options: LogOptions,
    *,
    with_propensities: bool = False,
    scores: Sequence[str] = (),
) -> Programme:
    """Check the options and read the log. Only `evaluate` asks for propensities and scores."""
    pooling, usage, bounds = options.pooling, options.usage, options.bounds
    if pooling not in POOLINGS:
        raise InputError(f"there is no pooling {pooling!r}; {suggestion(str(pooling), POOLINGS)}")
    reward_of = _by_label(rewards, "rewards")
    by_state = [_finite(value, f"the reward of {shown(s)}") for s, value in reward_of.items()]
    if not reward_of or "" in reward_of:
        raise InputError("rewards needs a label and a number for each state")
    meanings = _by_label({} if options.actions is None else options.actions, "actions")
    used = _usages(usage, meanings)
    words = _action_words(meanings, used, list(_by_label(usage or {}, "usage")))
    headings = list(options.covariates)
    if headings and pooling != "partial":
        raise InputError(f"covariates count only with partial pooling, and pooling is {pooling!r}")
    cuts = None if bounds is None else [_finite(x, "a bound") for x in np.ravel(bounds).tolist()]
    reading = Reading(
        states=tuple(reward_of),
        actions=words,
        action_count=max(2, 1 + len(used)),
        missing=set(map(as_text, options.missing)),
        step=options.step,
        date_format=options.date_format,
        bounds=cuts,
        exact_names=options.exact_names,
        with_propensities=with_propensities,
    )
    cost = _finite(options.cost, "cost")
    tally = read_log(log, reading, options.columns, headings, options.sheet, scores)
    require_transitions(tally)
    tally, used = _with_resting_found(tally, used)
    names = ("none", *used) if used else ("passive", "active")
    amounts = np.array([0.0, *used.values()] if used else [0.0, 1.0])
    return Programme(tally, np.subtract.outer(by_state, cost * amounts), amounts, names, pooling)


def _with_resting_found(tally: Tally, used: dict[str, float]) -> tuple[Tally, dict[str, float]]:
    """In a log with no other word for resting, the action that uses nothing is resting."""
    free, moves = [name for name, amount in used.items() if amount == 0], tally.moves
    if not free or (moves.action == 0).any():
        return tally, used
    if len(free) > 1 or len(used) == 1:
        raise InputError(
            f"{tally.source}: no row is one of resting, and --usage gives 0 to {listed(free)}. "
            f"Say which action is resting, as in --action {free[0]}=0"
        )
    acting = {name: amount for name, amount in used.items() if amount > 0}
    moves = moves._replace(action=moves.action - 1)
    return replace(tally, moves=moves, action_count=len(used)), acting


def _by_label(mapping: Any, what: str) -> dict[str, Any]:
    if not hasattr(mapping, "items"):
        raise InputError(f"{what} must be a dict from labels to numbers, not {shown(mapping)}")
    by_label = {as_text(label): value for label, value in mapping.items()}
    if len(by_label) < len(mapping):
        raise InputError(f"{what} gives one label twice")
    return by_label


def _finite(value: Any, what: str) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} is {value!r}; it must be a finite number")
    return float(value)


def _usages(usage: Mapping[Any, float] | None, meanings: dict[str, Any]) -> dict[str, float]:
    """Of the actions other than resting, the least first."""
    amounts = {
        k: _finite(v, f"the usage of {shown(k)}")
        for k, v in _by_label(usage or {}, "usage").items()
    }
    resting = {name for name in amounts if action_number(name) == 0 or meanings.get(name) == 0}
    for name, amount in amounts.items():
        if amount < 0 or (amount and name in resting):
            raise InputError(
                f"the usage of {shown(name)} is {amount:g}; none is negative, and resting has none"
            )
    acting = {name: amount for name, amount in amounts.items() if name not in resting}
    if len(acting) >= MOST_ACTIONS:
        raise InputError(f"usage names {len(acting)} actions, and the limit is {MOST_ACTIONS - 1}")
    return dict(sorted(acting.items(), key=lambda item: item[1]))


def _action_words(
    meanings: dict[str, Any], used: dict[str, float], as_listed: list[str]
) -> dict[str, int]:
    """The number of the action that each word stands for. The actions are in order of usage."""
    numbers = {name: k for k, name in enumerate(used, 1)}
    count = max(2, 1 + len(used))
    # A number may count the actions as they were listed, or by usage. One that uses nothing may
    # be resting, and so not count.
    is_one_order = [name for name in as_listed if name in used] == list(used) and all(used.values())
    words = {}
    for word, meaning in meanings.items():
        if isinstance(meaning, str) and meaning in as_listed:
            words[word] = numbers.get(meaning, 0)
        elif meaning not in range(count):
            allowed = f"0 or one of {listed(list(used))}" if used else "0 or 1"
            raise InputError(f"the action {shown(word)} must mean {allowed}, not {meaning!r}")
        elif meaning != 0 and word not in used and not is_one_order:
            raise InputError(
                f"--action {word}={meaning} may count the actions in more than one order. Name "
                f"one of {listed(list(used))} instead, as in --action {word}={list(used)[-1]}"
            )
        else:
            words[word] = int(meaning)
    return words | numbers
