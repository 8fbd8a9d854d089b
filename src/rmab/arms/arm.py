"""One arm: a Markov decision process with a passive action (0) and an active one (1)."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmab.arms.validation import Places, as_numbers, check_stack, warn_rescaled
from rmab.arrays import Floats
from rmab.errors import InputError
from rmab.memory import require_memory


class Arm:
    """A validated, immutable arm with K states.

    Args:
        p_passive, p_active: K x K transition matrices, dense or SciPy sparse. A row is the
            current state. One within 0.01 of summing to 1 is rescaled, with a warning.
        r_passive, r_active: the K rewards under each action.
        name: what messages and tables call the arm.
        states: K distinct labels; "1", "2", ... by default.
    """

    __slots__ = ("_labels", "_name", "_rewards", "_transitions")

    def __init__(
        self,
        p_passive: ArrayLike,
        p_active: ArrayLike,
        r_passive: ArrayLike,
        r_active: ArrayLike,
        *,
        name: str = "arm",
        states: Iterable[object] | None = None,
    ) -> None:
        transitions = _stack_matrices(p_passive, p_active)
        size = transitions.shape[1]
        rewards = np.empty((size, 2))
        rewards[:, 0] = _reward_vector(r_passive, "r_passive (R0)", size)
        rewards[:, 1] = _reward_vector(r_active, "r_active (R1)", size)
        labels = None if states is None else state_labels(states, size)
        places = Places(lambda _: "" if name == "arm" else f"{name}: ", lambda _: labels)
        warn_rescaled(check_stack(transitions[None], rewards[None], places))
        self._adopt(transitions, rewards, str(name), labels)

    def _adopt(
        self, transitions: Floats, rewards: Floats, name: str, labels: tuple[str, ...] | None
    ) -> None:
        transitions.flags.writeable = rewards.flags.writeable = False
        self._transitions, self._rewards = transitions, rewards
        self._name, self._labels = name, labels

    @property
    def transitions(self) -> Floats:
        """[action, state, next state]."""
        return self._transitions

    @property
    def rewards(self) -> Floats:
        """[state, action]."""
        return self._rewards

    @property
    def p_passive(self) -> Floats:
        return self._transitions[0]

    @property
    def p_active(self) -> Floats:
        return self._transitions[1]

    @property
    def r_passive(self) -> Floats:
        return self._rewards[:, 0]

    @property
    def r_active(self) -> Floats:
        return self._rewards[:, 1]

    @property
    def name(self) -> str:
        return self._name

    @property
    def size(self) -> int:
        """The number of states, K."""
        return len(self._rewards)

    @property
    def states(self) -> tuple[str, ...]:
        """The label of each state."""
        return self._labels or tuple(map(str, range(1, self.size + 1)))

    def __reduce__(self) -> tuple[Any, ...]:
        return checked_arm, (self._transitions, self._rewards, self._name, self._labels)

    def __repr__(self) -> str:
        return f"<Arm {self.name!r} with {self.size} state{'s' * (self.size > 1)}>"


def checked_arm(
    transitions: Floats, rewards: Floats, name: str = "arm", labels: tuple[str, ...] | None = None
) -> Arm:
    """An `Arm` over [2, K, K] and [K, 2] arrays that `check_stack` has passed, with no copy."""
    arm = Arm.__new__(Arm)
    arm._adopt(np.ascontiguousarray(transitions), np.ascontiguousarray(rewards), name, labels)
    return arm


def from_costs(arm: Arm) -> Arm:
    """The arm whose rewards are minus the numbers of this one."""
    return checked_arm(arm.transitions, 0.0 - arm.rewards, arm.name, arm._labels)


def by_size(arms: Iterable[Arm]) -> list[list[Arm]]:
    """The distinct objects among `arms`, grouped by their number of states."""
    groups: dict[int, list[Arm]] = {}
    for arm in dict.fromkeys(arms):
        groups.setdefault(arm.size, []).append(arm)
    return list(groups.values())


def require_arm(arm: object, what: str = "arm") -> None:
    """Refuse anything but an `Arm`."""
    if not isinstance(arm, Arm):
        raise InputError(f"{what} must be an rmab.Arm, not a {type(arm).__name__}")


def state_labels(states: Iterable[object], size: int) -> tuple[str, ...]:
    """`size` distinct labels, as text."""
    if isinstance(states, str) or not isinstance(states, Iterable):
        raise InputError(f"states must be a list of {size} labels, not {states!r}")
    labels = tuple(map(str, states))
    if len(labels) != size:
        raise InputError(f"states has {len(labels)} labels, but the arm has {size} states")
    if len(set(labels)) < size:
        raise InputError(f"states lists {Counter(labels).most_common(1)[0][0]!r} twice")
    return labels


def _stack_matrices(*matrices: Any) -> Floats:
    names = "p_passive (P0)", "p_active (P1)"
    passive, active = (
        matrix if hasattr(matrix, "toarray") else as_numbers(matrix, name)
        for matrix, name in zip(matrices, names, strict=True)
    )
    if passive.ndim != 2 or not 0 < passive.shape[0] == passive.shape[1]:
        raise InputError(f"{names[0]} has shape {passive.shape}; it must be a square matrix")
    if active.shape != passive.shape:
        raise InputError(f"{names[1]} has shape {active.shape}, but P0 has {passive.shape}")
    size = passive.shape[0]
    # Sparse input is stored densely, and its analysis takes two more dense matrices.
    copies = 4 if hasattr(passive, "toarray") else 2
    require_memory(copies * 8 * size**2, f"an arm with {size:,} states")
    transitions = np.empty((2, size, size))
    transitions[0] = as_numbers(passive, names[0])
    transitions[1] = as_numbers(active, names[1])
    return transitions


def _reward_vector(values: ArrayLike, what: str, size: int) -> Floats:
    vector = as_numbers(values, what)
    if vector.size != size or max(vector.shape, default=1) != size:
        raise InputError(f"{what} has shape {vector.shape}; it needs {size} rewards, one a state")
    return vector.ravel()
