"""An arm that changes with the period, as an ordinary arm whose state holds the period."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab.problem.arm import Arm, checked_arm, is_estimated, require_arm, sparse_matrices
from rmab.problem.arm_storage import stored_copy
from rmab.problem.validation import as_numbers


def unroll(arms: Iterable[Arm], *, terminal: Any = None, repeat: bool = False) -> Arm:
    """The sparse arm that follows `arms[t]` in period t, counted from 0.

    With K states, state s in period t is number t K + s. Labels count from 1, so "good@1" is the
    state "good" in the first period. After the last, the arm stays in "end", and earns nothing.

    Args:
        arms: an arm for each period, all with the same states, actions and number of budgets.
        terminal: a reward for the state that the last period leads to: K numbers, or a mapping by
            label. Its mean is added to that period's reward, so it is discounted as that one is.
        repeat: start over after the last period, as seasons do. There is then no "end".

    Returns:
        The arm.

    Raises:
        InputError: if the arms do not match, or `terminal` does not fit them or `repeat`.

    Example:
        >>> arm = rmab.Arm([[0.8, 0.2], [0, 1]], [[1, 0], [1, 0]], [1, 0], [0.5, 0])
        >>> rmab.unroll([arm, arm], terminal=[3, 0]).states
        ('1@1', '2@1', '1@2', '2@2', 'end')
    """
    listed = _matching(arms)
    first, last = listed[0], listed[-1]
    rewards, usage = [arm.rewards for arm in listed], [arm.usage for arm in listed]
    labels = [f"{state}@{period + 1}" for period in range(len(listed)) for state in first.states]
    if terminal is not None:
        if repeat:
            raise InputError("an arm that repeats has no end, so it takes no terminal reward")
        final = _terminal_rewards(terminal, first)
        rewards[-1] = last.rewards + np.column_stack([p @ final for p in sparse_matrices(last)])
    if not repeat:
        rewards.append(np.zeros((1, len(last.actions))))
        usage.append(last.usage.max(axis=1, keepdims=True))
        labels.append("end")
    return checked_arm(
        stored_copy(_moves(listed, repeat), first.actions),
        np.concatenate(rewards),
        first.name,
        tuple(labels),
        usage=np.concatenate(usage, axis=1),
        actions=first.actions,
        estimated=any(map(is_estimated, listed)),
    )


def _moves(arms: list[Arm], repeat: bool) -> list[Any]:
    """For each action, a matrix in which each period's block leads to the next period's states."""
    from scipy.sparse import block_diag, csr_array

    size, pairs = arms[0].size, arms[0].size * len(arms)
    sparse = {arm: sparse_matrices(arm) for arm in set(arms)}
    entries = sum(matrix.nnz for arm in arms for matrix in sparse[arm])
    require_memory(64 * entries, f"an arm of {size:,} states over {len(arms):,} periods")
    moves = []
    for action in range(len(arms[0].actions)):
        blocks = block_diag([sparse[arm][action] for arm in arms], format="coo")
        chances, rows, columns = blocks.data, blocks.row, blocks.col + size
        if repeat:
            columns %= pairs
        else:
            goes_on = columns < pairs
            ending = np.arange(pairs - size, pairs + 1)
            chances = np.append(chances[goes_on], np.ones(len(ending)))
            rows = np.append(rows[goes_on], ending)
            columns = np.append(columns[goes_on], np.full(len(ending), pairs))
        total = pairs if repeat else pairs + 1
        moves.append(csr_array((chances, (rows, columns)), shape=(total, total)))
    return moves


def _matching(arms: Iterable[Arm]) -> list[Arm]:
    listed = list(arms) if isinstance(arms, Iterable) else []
    if not listed:
        raise InputError("unroll takes a list with an arm for each period, such as [arm] * 10")
    for period, arm in enumerate(listed):
        require_arm(arm, f"arms[{period}]")
        for what, own, expected in (
            ("states", arm.states, listed[0].states),
            ("actions", arm.actions, listed[0].actions),
            ("number of budgets", len(arm.usage), len(listed[0].usage)),
        ):
            if own != expected:
                raise InputError(
                    f"arms[{period}] differs from arms[0] in its {what}; "
                    "every period needs the same, in the same order"
                )
    return listed


def _terminal_rewards(terminal: Any, arm: Arm) -> Floats:
    if hasattr(terminal, "items"):
        by_label = {str(label): reward for label, reward in terminal.items()}
        if by_label.keys() != set(arm.states):
            odd = min(by_label.keys() ^ set(arm.states))
            raise InputError(f"terminal must name each state and no other; see {odd!r}")
        terminal = [by_label[state] for state in arm.states]
    rewards = as_numbers(terminal, "terminal")
    if rewards.shape != (arm.size,) or not np.isfinite(rewards).all():
        raise InputError(f"terminal needs {arm.size} finite rewards, one for each state")
    return rewards
