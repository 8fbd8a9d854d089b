"""One arm: a Markov decision process with a passive action (0) and an active one (1)."""

import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmab.arms.labels import Doubts, Labelled, align
from rmab.arms.storage import SparsePair, Stored, dense_copy, frozen, stored_copy
from rmab.arms.validation import Places, as_numbers, check_sparse, check_stack, warn_rescaled
from rmab.arrays import Floats
from rmab.errors import InputError, RmabWarning

_ARGUMENTS = "p_passive (P0)", "p_active (P1)", "r_passive (R0)", "r_active (R1)"


class Arm:
    """A validated, immutable arm with K states.

    Args:
        p_passive, p_active: K x K transition matrices, in which a row is the current state. A row
            within 0.01 of summing to 1 is rescaled, with a warning. Two SciPy sparse matrices stay
            sparse; the attributes `transitions`, `p_passive` and `p_active` are always dense, and
            are built when first asked for.
        r_passive, r_active: the K rewards under each action.
        name: what messages and tables call the arm.
        states: K distinct labels; "1", "2", ... by default. pandas DataFrames and Series are
            matched by their labels, which then name the states.

    Raises:
        InputError: if a shape, a probability or a reward is not valid. It names the place.

    Example:
        >>> rmab.Arm([[0.8, 0.2], [0, 1]], [[1, 0], [1, 0]], [1, 0], [0.5, 0], name="machine")
        <Arm 'machine' with 2 states>
    """

    __slots__ = ("_dense", "_labels", "_name", "_rewards", "_stored")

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
        arrays = p_passive, p_active, r_passive, r_active
        if any(map(_is_pandas, arrays)):
            p_passive, p_active, r_passive, r_active, states = _aligned(arrays, states)
        stored = stored_copy(p_passive, p_active)
        size = stored[0].shape[0]
        rewards = np.empty((size, 2))
        rewards[:, 0] = _reward_vector(r_passive, _ARGUMENTS[2], size)
        rewards[:, 1] = _reward_vector(r_active, _ARGUMENTS[3], size)
        labels = None if states is None else state_labels(states, size)
        places = Places(lambda _: "" if name == "arm" else f"{name}: ", lambda _: labels)
        if isinstance(stored, tuple):
            warn_rescaled(check_sparse(stored, rewards, places))
        else:
            warn_rescaled(check_stack(stored[None], rewards[None], places))
        self._adopt(stored, rewards, str(name), labels)

    def _adopt(
        self, stored: Stored, rewards: Floats, name: str, labels: tuple[str, ...] | None
    ) -> None:
        rewards.flags.writeable = False
        self._stored, self._rewards = frozen(stored), rewards
        self._dense = None if isinstance(self._stored, tuple) else self._stored
        self._name, self._labels = name, labels

    @property
    def transitions(self) -> Floats:
        """[action, state, next state]."""
        if self._dense is None:
            self._dense = dense_copy(self._stored)
            self._dense.flags.writeable = False
        return self._dense

    @property
    def rewards(self) -> Floats:
        """[state, action]."""
        return self._rewards

    @property
    def p_passive(self) -> Floats:
        return self.transitions[0]

    @property
    def p_active(self) -> Floats:
        return self.transitions[1]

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
        return checked_arm, (self._stored, self._rewards, self._name, self._labels)

    def __repr__(self) -> str:
        states = "1 state" if self.size == 1 else f"{self.size} states"
        return f"<Arm {self.name!r} with {states}>"


def checked_arm(
    transitions: Stored, rewards: Floats, name: str = "arm", labels: tuple[str, ...] | None = None
) -> Arm:
    """An `Arm` over transitions and [K, 2] rewards that are known to be valid, with no copy."""
    arm = Arm.__new__(Arm)
    arm._adopt(transitions, np.ascontiguousarray(rewards), name, labels)
    return arm


def matrices(arm: Arm) -> tuple[Any, Any]:
    """P0 and P1 as they are stored: NumPy arrays, or SciPy CSR arrays."""
    return arm._stored[0], arm._stored[1]


def is_sparse(arm: Arm) -> bool:
    """Whether the arm is stored as sparse matrices."""
    return isinstance(arm._stored, tuple)


def sparse_matrices(arm: Arm) -> SparsePair:
    """P0 and P1 as CSR arrays, however they are stored."""
    if isinstance(arm._stored, tuple):
        return arm._stored
    from scipy.sparse import csr_array

    return csr_array(arm._stored[0]), csr_array(arm._stored[1])


def from_costs(arm: Arm) -> Arm:
    """The arm whose rewards are minus the numbers of this one."""
    return checked_arm(arm._stored, 0.0 - arm.rewards, arm.name, arm._labels)


def renamed(arm: Arm, name: str) -> Arm:
    """The same arm under another name."""
    return checked_arm(arm._stored, arm.rewards, name, arm._labels)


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


def state_labels(states: Iterable[object], size: int, what: str = "states") -> tuple[str, ...]:
    """`size` distinct labels, as text."""
    if isinstance(states, str) or not isinstance(states, Iterable):
        raise InputError(f"{what} must be a list of {size} labels, not {states!r}")
    labels = tuple(map(str, states))
    if len(labels) != size:
        raise InputError(f"{what} has {len(labels)} labels, but the arm has {size} states")
    if len(set(labels)) < size:
        raise InputError(f"{what} lists {Counter(labels).most_common(1)[0][0]!r} twice")
    return labels


def _is_pandas(array: object) -> bool:
    return hasattr(array, "iloc")


def _aligned(arrays: tuple[Any, ...], states: Any) -> tuple[Any, ...]:
    """P0, P1, R0, R1 and the states, matched by the labels of those that are pandas objects."""
    parts = []
    doubts: Doubts = {}
    for array, name in zip(arrays, _ARGUMENTS, strict=True):
        is_reward = name.startswith("r")
        values = array if hasattr(array, "tocsr") and not is_reward else as_numbers(array, name)
        if not is_reward and values.ndim != 2:
            raise InputError(f"{name} has shape {values.shape}; it must be a square matrix")
        part = Labelled(values, name)
        if _is_pandas(array) and not array.index.is_unique:
            doubts[name] = f"{name}: its index repeats a label, so it was read by position"
        elif _is_pandas(array):
            columns = array.columns if array.ndim == 2 else [array.name]
            part = Labelled(values, name, tuple(map(str, array.index)), tuple(map(str, columns)))
        parts.append(part.as_column() if is_reward else part)
    is_list = isinstance(states, Iterable) and not isinstance(states, str)
    given = tuple(map(str, states)) if is_list else ()
    (passive, active), rewards, labels = align(parts, given, doubts, strict=False)
    doubts.pop("from zero", None)  # Python counts from 0 too
    for message in doubts.values():
        warnings.warn(message, RmabWarning, stacklevel=3)
    if is_list or states is None:
        states = labels or None
    return passive.values, active.values, *rewards.T, states


def _reward_vector(values: ArrayLike, what: str, size: int) -> Floats:
    vector = as_numbers(values, what)
    if vector.size != size or (vector.ndim > 1 and size not in vector.shape):
        raise InputError(f"{what} has shape {vector.shape}; it needs {size} rewards, one a state")
    return vector.ravel()
