"""Arms estimated from a log."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import InputError
from rmab._support.output import atomic
from rmab._support.result_tables import is_workbook, save_table
from rmab.cohort.evidence import describe, warn_of_assumptions
from rmab.cohort.members import Members, Stacked
from rmab.cohort.posterior import Evidence
from rmab.cohort.prior import Prior
from rmab.cohort.programme import LogOptions, Programme, read_programme
from rmab.problem.arm import Arm
from rmab.readers.file_limits import MAX_TEXT_BYTES, require_within
from rmab.readers.logs.covariates import stored_heading
from rmab.readers.logs.log_table import Source, counted

_JOINT_DECIMALS = 4
_DRAWS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """What `estimate` found. Printing it says how much evidence there is.

    Attributes:
        arms: an `Arm` for each arm of the log, sorted by name.
        states: the states' labels, in the order of the rewards.
        counts: the transitions in the log, as [arm, action, state, next state].
        prior: the Dirichlet prior's parameters, in the same shape. An arm's probabilities are
            proportional to `counts + prior`. Where both are 0, a warning said what was assumed.
        gaps: how often an arm's next row came more than one step later.

    Example:
        >>> log = {"arm": "a", "time": [1, 2, 3, 4, 5, 9], "state": [0, 0, 1, 1, 0, 0]}
        >>> import pandas
        >>> found = rmab.estimate(pandas.DataFrame(log).assign(action=[0, 1] * 3), {0: 0, 1: 1})
        >>> found.states, int(found.counts.sum()), found.gaps
        (('0', '1'), 4, 1)
    """

    states: tuple[str, ...]
    counts: Ints
    prior: Floats
    gaps: int
    _transitions: Floats = field(kw_only=True)
    _programme: Programme = field(kw_only=True)
    _fit: Prior = field(kw_only=True)

    @cached_property
    def arms(self) -> list[Arm]:
        return members_of_estimate(self).arms()

    def _as_dirichlet(self) -> Floats:
        """For each row, the Dirichlet distribution with its posterior's mean and total variance."""
        means, rng = self._transitions, np.random.default_rng(0)
        posterior = Evidence(self.counts, self._fit).posterior(means)
        variances = sum((posterior.draw(rng) - means) ** 2 for _ in range(_DRAWS)) / _DRAWS
        weights = (means * (1 - means)).sum(axis=-1) / np.sum(variances, axis=-1).clip(1e-12) - 1
        is_known = (self.counts + self.prior).sum(axis=-1) > 0
        return np.where(is_known[..., None], weights.clip(1)[..., None] * means, 1.0)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the arms as a long table in a .csv or .xlsx file, with the counts and the prior."""
        require_table_name(Path(path))
        cells = np.nonzero(self._transitions + self.counts + self.prior)
        (arm, action, state, following), programme = cells, self._programme
        has_usage = programme.actions[0] != "passive"
        actions = pd.Categorical.from_codes(action, programme.actions) if has_usage else action
        order = np.argsort((arm * len(self.states) + state), kind="stable")
        frame = pd.DataFrame(
            {
                "arm": pd.Categorical.from_codes(arm, programme.tally.names),
                "state": pd.Categorical.from_codes(state, self.states),
                "action": actions,
                "next_state": pd.Categorical.from_codes(following, self.states),
                "probability": self._transitions[cells],
                "reward": programme.rewards[state, action],
            }
        )
        if has_usage:
            frame["usage"] = programme.usage[action]
        frame["count"], frame["prior"] = self.counts[cells], self.prior[cells]
        if self._fit.tilt is not None and self._fit.loadings is not None:
            frame["tilt"] = self._fit.tilt[following].round(_JOINT_DECIMALS)
            for k, loadings in enumerate(self._fit.loadings[arm, action, state].T, 1):
                frame[f"spread_{k}"] = loadings.round(_JOINT_DECIMALS)
        for heading, values in programme.tally.first_values.items():
            frame[stored_heading(heading, values)] = values[arm]
        with atomic(Path(path)) as scratch:
            save_table(frame.take(order), scratch, is_workbook(Path(path)), digits=15)
            size = scratch.stat().st_size
            require_within(size, MAX_TEXT_BYTES, str(path), "bytes", "split the log")

    def __repr__(self) -> str:
        arms, states = counted(len(self.counts), "arm"), counted(len(self.states), "state")
        return f"<Estimate of {arms} with {states}, from {self.counts.sum():,} transitions>"

    def __str__(self) -> str:
        programme = self._programme
        return describe(programme.tally, self._fit, programme.pooling, programme.actions)


def estimate(
    log: "Source | Sequence[Source]",
    rewards: Mapping[Any, float],
    *,
    pooling: str = "partial",
    cost: float = 0.0,
    columns: Mapping[str, Any] | None = None,
    actions: Mapping[Any, int | str] | None = None,
    missing: Iterable[Any] = (),
    step: float | str | None = None,
    date_format: str | None = None,
    covariates: Iterable[str] = (),
    usage: Mapping[Any, float] | None = None,
    bounds: Sequence[float] | None = None,
    sheet: str | None = None,
    exact_names: bool = False,
) -> Estimate:
    """Estimate each arm's transition probabilities from a log.

    The effect of acting is causal only if actions were assigned without regard to anything that
    the log does not record. A log of arms that are seen only when played is out of scope.

    Args:
        log: a CSV file, a workbook or a DataFrame, or a list of them, with a row for an arm at
            a time, in any order. Its columns are `arm`, `time`, `state`, `action` and perhaps
            `group`. The action is taken in that state, before the arm's next row.
        rewards: the reward of each state, by its label.
        pooling: "partial" draws each arm towards its group, by as much as the log supports
            in a joint model of all actions. "full" gives all arms of a group the group's
            frequencies, and "none" gives each arm its own.
        cost: of acting, or of each unit of usage. It is subtracted from the reward.
        columns: the log's own headings, as in `{"arm": "patient_id"}`. `{"group": None}` ignores
            a column of groups.
        actions: the meaning of other words than 0, 1, no, yes and the like: `{"call": 1}`.
            With `usage`, name the action: `{"C1": "sms"}`.
        missing: other codes for a missing state, action or group than an empty cell and `NA`.
        step: the time from one decision to the next: a number, or for dates a length such as
            "week" or "6 months". It is needed only if rows are unevenly spaced. With "time", each
            time in the log is a step after the one before. With "row", each row of an arm is.
        date_format: as for `datetime.strptime`. It is needed only if dates are ambiguous.
        covariates: the headings of columns that describe an arm, as numbers or categories.
            `"site:category"` takes the numbers of the column `site` as categories.
        usage: makes each action that it names one of its own: `{"sms": 1, "visit": 5}`.
        bounds: cut a measurement into the states, in the order of `rewards`.
        sheet: the one sheet of a workbook to read. By default each that holds a log is read.
        exact_names: arms or groups whose names differ only in case or in zeros are different.

    Returns:
        An `Estimate`, with `arms`, `states` and `counts`, which `plan` takes and `save` writes.
        An `RmabWarning` names each state and action for which there was nothing to estimate from.

    Raises:
        InputError: the log cannot be read in one way only, or holds no transition.
        TooLargeError: it is past a limit, or does not fit in memory.

    Example:
        >>> import pandas
        >>> log = pandas.DataFrame({
        ...     "arm": "007",
        ...     "time": [1, 2, 3, 4, 5, 6],
        ...     "state": ["off", "off", "on", "on", "on", "off"],
        ...     "action": [0, 1, 0, 1, 0, 0],
        ... })
        >>> found = rmab.estimate(log, {"off": 0, "on": 1}, pooling="none")
        >>> found.arms[0].name, found.arms[0].p_passive.tolist()
        ('007', [[1.0, 0.0], [0.5, 0.5]])
    """
    options = LogOptions(
        pooling=pooling,
        cost=cost,
        columns=columns,
        actions=actions,
        missing=missing,
        step=step,
        date_format=date_format,
        covariates=covariates,
        usage=usage,
        bounds=bounds,
        sheet=sheet,
        exact_names=exact_names,
    )
    programme = read_programme(log, rewards, options)
    tally = programme.tally
    prior, transitions, assumed = programme.fit(tally.counts)
    warn_of_assumptions(assumed, tally, programme.actions)
    return Estimate(
        tally.states,
        tally.counts,
        prior.parameters,
        tally.spacing.gaps,
        _transitions=transitions,
        _programme=programme,
        _fit=prior,
    )


def members_of_estimate(found: Estimate) -> Members:
    """The estimated arms as `plan` holds them."""
    count, programme = len(found.counts), found._programme
    rewards = np.tile(programme.rewards, (count, 1, 1))
    usage = np.broadcast_to(programme.usage, (count, 1, *programme.rewards.shape))
    stacked = Stacked(found._transitions, rewards, usage, programme.actions)
    return Members(
        programme.tally.names,
        [found.states] * count,
        stacked,
        Evidence(found.counts, found._fit),
        programme.tally.first_values,
    )


def require_table_name(path: Path) -> None:
    """Refuse a name for the arm file under which it could not be read back."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: the arms are written as a table; end the name in .csv or .xlsx")
