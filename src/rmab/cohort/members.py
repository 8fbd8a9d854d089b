"""The arms that `plan` is given, with the evidence behind them if they were estimated.

A newcomer's transitions come from its covariates. In the joint model, log p(j | s, a) is linear in
them, up to a constant for each row. So the logarithms of the cohort's estimates are regressed on
its covariates, by least squares, and the newcomer gets the fitted values, scaled to add up to 1.
"""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rmab._support.arrays import Bools, Floats
from rmab._support.errors import InputError, RmabWarning
from rmab.cohort.posterior import Evidence
from rmab.cohort.prior import Prior, frequencies
from rmab.cohort.programme import MOST_ACTIONS
from rmab.problem.arm import NEEDS_STEPS, Arm, checked_arm, from_costs
from rmab.problem.labels.words import loosely, shown
from rmab.problem.usage import ONE_PLAY
from rmab.readers.arm_files.labelled_arrays import FileStack, arms_of
from rmab.readers.arm_files.loading import load_stacks
from rmab.readers.logs.covariates import Covariate, Values, stored_covariates
from rmab.readers.logs.log_table import counted

_SPREADS = [f"spread_{k}" for k in range(1, 2 * MOST_ACTIONS + 1)]
_SMALLEST = 1e-6
"""A smaller probability counts as this, so that its logarithm does not decide the fit."""


class Stacked(NamedTuple):
    """Arms of one size stay in arrays: making 100,000 `Arm`s takes longer than ranking them."""

    transitions: Floats  # [arm, action, state, next state]
    rewards: Floats  # [arm, state, action]
    usage: Floats  # [arm, budget, state, action]
    actions: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Members:
    """The arms' names, the labels of their states, and their models."""

    names: Sequence[str]
    labels: Sequence[tuple[str, ...]]
    models: list[Arm] | Stacked
    evidence: Evidence | None = None
    covariates: Mapping[str, Values] = field(default_factory=dict)
    """By heading. They serve only to judge newcomers."""

    @classmethod
    def of_arms(cls, arms: list[Arm]) -> "Members":
        return cls([arm.name for arm in arms], [arm.states for arm in arms], arms)

    def arms(self) -> list[Arm]:
        """The models as `Arm` objects."""
        if isinstance(self.models, list):
            return self.models
        *arrays, actions = self.models
        estimated = self.evidence is not None
        return [
            checked_arm(p, r, name, labels, usage=usage, actions=actions, estimated=estimated)
            for p, r, usage, name, labels in zip(*arrays, self.names, self.labels, strict=True)
        ]

    def actions_of(self, arm: int) -> tuple[str, ...]:
        """Their labels."""
        return self.models[arm].actions if isinstance(self.models, list) else self.models.actions

    def with_transitions(self, transitions: Floats) -> "Members":
        """The same stacked arms with other transitions."""
        assert isinstance(self.models, Stacked)
        return replace(self, models=self.models._replace(transitions=transitions))

    def from_costs(self) -> "Members":
        """The same arms with their rewards negated."""
        if isinstance(self.models, list):
            return replace(self, models=list(map(from_costs, self.models)))
        return replace(self, models=self.models._replace(rewards=0.0 - self.models.rewards))

    def with_newcomers(self, names: list[str], covariates: Mapping[str, Values]) -> "Members":
        """Each newcomer is like the arms that have its covariates, and has no counts of its own."""
        if not names:
            return self
        models, evidence = self.models, self.evidence
        if isinstance(models, list) or len(set(self.labels)) > 1:
            raise InputError(
                "--new-arms needs an estimate, or one file of arms with the same states"
            )

        def extended(table: Floats, row: Floats) -> Floats:
            return np.concatenate([table, np.broadcast_to(row, (len(names), *table.shape[1:]))])

        predicted = predicted_transitions(
            models.transitions, self.covariates, covariates, len(names)
        )
        transitions = extended(models.transitions, predicted)
        rewards, usage = (extended(table, table.mean(axis=0)) for table in models[1:3])
        if evidence is not None:
            parameters, tilt, loadings = evidence.prior
            weights = np.median(parameters.sum(axis=-1, keepdims=True), axis=0)
            usual = weights * (
                predicted if covariates else frequencies(frequencies(parameters).mean(axis=0))
            )
            if loadings is not None:  # equal loadings mark a fit, and newcomers join the largest
                fits, sizes = np.unique(loadings, axis=0, return_counts=True)
                loadings = extended(loadings, fits[sizes.argmax()])
            counts = extended(evidence.counts.astype(np.float64), np.zeros(1))
            evidence = Evidence(counts, Prior(extended(parameters, usual), tilt, loadings))
        labels = [*self.labels, *[self.labels[0]] * len(names)]
        return Members(
            [*self.names, *names],
            labels,
            Stacked(transitions, rewards, usage, models.actions),
            evidence,
        )


def load_members(
    path: str | os.PathLike[str], layout: str | None = None, for_newcomers: bool = False
) -> Members:
    """From any arm file. The columns `count`, `prior`, `tilt` and `spread_k` are the evidence."""
    stacks = load_stacks(path, layout, extra=("count", "prior", "tilt", *_SPREADS))
    if any(stack.has_rates for stack in stacks):
        raise InputError(f"{path} {NEEDS_STEPS}")
    stack, evidence = stacks[0], None
    if {"count", "prior"} <= stack.extra.keys():
        if fault := _fault_in_evidence(stacks):
            warnings.warn(f"{path}: {fault}, so the list has no chances", RmabWarning, stacklevel=4)
        else:
            evidence = Evidence(stack.extra["count"], _prior(stack))
    count, size, actions = stack.rewards.shape
    kinds = set(stack.actions or [("passive", "active")])
    if len(stacks) > 1 or len(kinds) > 1 or not isinstance(stack.transitions, np.ndarray):
        return Members.of_arms(arms_of(stacks))
    numbered = tuple(str(n + 1) for n in range(size))
    usage = np.broadcast_to(ONE_PLAY, (count, 1, size, 2)) if stack.usage is None else stack.usage
    models = Stacked(
        stack.transitions, stack.rewards, usage, kinds.pop() or tuple(map(str, range(actions)))
    )
    covariates = stored_covariates(path, stack.names) if for_newcomers and stack.estimated else {}
    labels = [own or numbered for own in stack.labels]
    return Members(stack.names, labels, models, evidence, covariates)


def _prior(stack: FileStack) -> Prior:
    """A move of probability 0 has no line, so each number is taken from a line that is there."""
    spreads, p = _SPREADS[: 2 * stack.rewards.shape[2]], stack.transitions
    if not {"tilt", *spreads} <= stack.extra.keys():
        return Prior(stack.extra["prior"])
    size, tilts = p.shape[-1], stack.extra["tilt"].reshape(-1, p.shape[-1])
    likeliest = p.argmax(axis=-1)[..., None]
    loadings = [np.take_along_axis(stack.extra[name], likeliest, -1) for name in spreads]
    tilt = tilts[np.abs(tilts).argmax(axis=0), np.arange(size)]
    return Prior(stack.extra["prior"], tilt, np.concatenate(loadings, axis=-1))


def _fault_in_evidence(stacks: list[FileStack]) -> str | None:
    """What shows that the file was changed after `estimate` wrote it."""
    if len(stacks) > 1:
        return "the arms differ in their number of states"
    stack = stacks[0]
    weights = stack.extra["count"] + stack.extra["prior"]
    totals = np.einsum("...j->...", weights)[..., None]
    differs = np.abs(stack.transitions * totals - weights) > 1e-3 * totals
    if not differs.any():
        return None
    name = stack.names[int(differs.any(axis=(1, 2, 3)).argmax())]
    return f"the probabilities of arm {shown(name)} do not follow from its count and prior"


def predicted_transitions(
    transitions: Floats, known: Mapping[str, Values], new: Mapping[str, Values], count: int
) -> Floats:
    """[newcomer, action, state, next state]. With no covariates, that is the cohort's mean."""
    mean, parts = transitions.mean(axis=0), []
    for heading in known:
        is_unknown = np.ones(count, bool)
        if heading in new:
            features, is_unknown = _features(heading, known[heading], new[heading])
            parts.append(features)
        if is_unknown.any():
            warnings.warn(
                f"the covariate {shown(heading)} is missing, or is a category that the log did "
                f"not have, for {counted(int(is_unknown.sum()), 'newcomer')}; the average "
                "stands in",
                RmabWarning,
                stacklevel=4,
            )
    if not parts:
        return np.broadcast_to(mean, (count, *mean.shape))
    cohort, newcomers = np.split(np.hstack(parts), [len(transitions)])
    logs = np.log(transitions.clip(_SMALLEST)).reshape(len(transitions), -1)
    slopes = np.linalg.lstsq(cohort, logs - logs.mean(axis=0), rcond=1e-8)[0]
    fitted = np.exp(logs.mean(axis=0) + newcomers @ slopes).reshape(count, *mean.shape)
    return frequencies(np.where(mean > 0, fitted, 0.0))


def _features(heading: str, known: Values, new: Values) -> tuple[Floats, Bools]:
    """[arm, feature] for the cohort and then the newcomers, centred on the cohort.

    Also which newcomers have a value, or a gap, that no arm of the cohort has. Theirs are 0.
    """
    both, size = np.concatenate([known, new]), len(known)
    is_category = known.dtype == object
    if is_category:
        codes = pd.factorize(np.array(list(map(loosely, both)), object))[0]
        values, is_unknown = codes.astype(np.float64), ~np.isin(codes[size:], codes[:size])
    else:
        values, is_unknown = both, np.isnan(new) & ~np.isnan(known).any()
    covariate = Covariate(heading, values, np.isnan(values), is_category)
    features = covariate.features(np.arange(len(both)))
    features = features - features[:size].mean(axis=0)
    features[size:][is_unknown] = 0
    return features, is_unknown
