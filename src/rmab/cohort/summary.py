"""A few lines on how much evidence a log holds."""

import numpy as np

from rmab.arrays import Floats, Ints
from rmab.cohort.log import Tally
from rmab.cohort.tables import counted

_CAUSAL = (
    "The effect of acting is causal only if actions were assigned without regard to anything that "
    "the log does not record."
)


def describe(tally: Tally, prior: Floats, pooling: str) -> str:
    """One sentence or two to a line."""
    totals = tally.counts.sum(axis=-1)
    by_action = totals.sum(axis=-1)
    arms, groups = counted(len(totals), "arm"), len(tally.group_names)
    if groups > 1:
        arms += f" in {groups:,} groups"
    lines = [
        f"{arms}, {counted(int(totals.sum()), 'transition')}; a step is {tally.step}.",
        left_out(tally),
        f"The median arm has {counted(int(np.median(by_action[:, 0])), 'transition')} at rest and "
        f"{int(np.median(by_action[:, 1])):,} after acting. "
        f"Arms with none after acting: {np.count_nonzero(by_action[:, 1] == 0):,}.",
        _pooling_in_words(totals, prior.sum(axis=-1), pooling, groups),
        _CAUSAL,
    ]
    return "\n".join(lines)


def left_out(tally: Tally) -> str:
    """The pairs of consecutive rows that are not transitions."""
    reasons = [counted(tally.gaps, "gap")]
    if tally.too_soon:
        reasons.append(f"{counted(tally.too_soon, 'interval')} of half a step or less")
    if tally.incomplete:
        reasons.append(f"{counted(tally.incomplete, 'step')} with a missing state or action")
    return f"Left out: {', '.join(reasons)}."


def _pooling_in_words(totals: Ints, weights: Floats, pooling: str, groups: int) -> str:
    others = "its group" if groups > 1 else "the cohort"
    if pooling == "none":
        return "No pooling: each arm has its own frequencies."
    if pooling == "full":
        return f"Full pooling: each arm has the frequencies of {others}."
    own = (totals / np.where(totals > 0, totals + weights, 1)).mean(axis=(0, 2))
    return (
        f"Partial pooling: an arm's own rows make up {own[0]:.0%} of its estimates at rest and "
        f"{own[1]:.0%} after acting; {others} gives the remainder."
    )
