"""One arm: a Markov decision process in which action 0 rests and the others use a budget."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab.problem.arm_arguments import (
    check_parts,
    parts_by_action,
    parts_of_rates,
    parts_of_two_actions,
)
from rmab.problem.arm_storage import Parts, SparseMatrices, Stored, dense_copy, frozen
from rmab.problem.usage import ONE_PLAY, is_one_play
from rmab.problem.validation import (
    warn_rescaled,
)

NEEDS_STEPS = (
    "is in continuous time, and this needs steps with transition probabilities. With rates, use "
    "analyze (rmab index), upper_bound, prices, optimal_value, exact_value, compare or controller"
)


class Arm:
    """A validated, immutable arm with K states, which is either rested or played.

    `Arm.from_actions` makes an arm with more actions, or with plays that use different amounts.
    `Arm.from_rates` makes one in continuous time.

    Args:
        p_passive, p_active: K x K transition matrices, in which a row is the current state. A row
            within 0.01 of summing to 1 is rescaled, with a warning. Two SciPy sparse matrices stay
            sparse; the attributes `transitions`, `p_passive` and `p_active` are always dense, and
            are built when first asked for.
        r_passive, r_active: the K rewards under each action.
        name: what messages and tables call the arm.
        states: K distinct labels; "1", "2", ... by default. Mappings and pandas objects are
            matched by their labels, which then name the states.

    Raises:
        InputError: if a shape, a probability or a reward is not valid. It names the place.

    Example:
        >>> rmab.Arm([[0.8, 0.2], [0, 1]], [[1, 0], [1, 0]], [1, 0], [0.5, 0], name="machine")
        <Arm 'machine' with 2 states>
    """

    __slots__ = ("_dense", "_parts")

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
        parts = parts_of_two_actions((p_passive, p_active, r_passive, r_active), name, states)
        warn_rescaled(check_parts(parts))
        self._adopt(parts)

    @staticmethod
    def from_actions(
        transitions: Any,
        rewards: Any,
        usage: Any = None,
        *,
        name: str = "arm",
        states: Iterable[object] | None = None,
        actions: Iterable[object] | None = None,
    ) -> "Arm":
        """An arm with A actions, each of which uses some of a bandit's `budget`.

        Each argument may be a mapping by action. Mappings and pandas objects are matched by their
        labels, which then name the states and the actions.

        Args:
            transitions: [action, state, next state], or a list of A matrices, which may be sparse.
            rewards: [state, action].
            usage: [action], [state, action] or, for several budgets, [budget, state, action].
                Action 0 is resting, and uses nothing. For two actions it is [0, 1] by default.
            name: what messages and tables call the arm.
            states: K distinct labels; "1", "2", ... by default.
            actions: A distinct labels; "0", "1", ... by default.

        Returns:
            The arm.

        Raises:
            InputError: if a shape, a probability, a reward or a usage is not valid.

        Example:
            >>> moves = [[[1, 0], [0.3, 0.7]], [[0.6, 0.4], [0.2, 0.8]], [[0.1, 0.9], [0, 1]]]
            >>> rewards = [[0, 0, 0], [1, 1, 1]]
            >>> rmab.Arm.from_actions(moves, rewards, [0, 1, 5], actions=["none", "sms", "visit"])
            <Arm 'arm' with 2 states and 3 actions>
        """
        parts = parts_by_action(transitions, rewards, usage, name, states, actions)
        warn_rescaled(check_parts(parts))
        return _arm_of(parts)

    @staticmethod
    def from_rates(
        q_passive: ArrayLike,
        q_active: ArrayLike,
        r_passive: ArrayLike,
        r_active: ArrayLike,
        *,
        name: str = "arm",
        states: Iterable[object] | None = None,
    ) -> "Arm":
        """An arm in continuous time. Rewards, subsidies and the discount are per unit of time.

        Args:
            q_passive, q_active: K x K rates of jumps from the row's state to the column's, dense
                or sparse. The diagonal makes each row sum to 0, or is all 0.
            r_passive, r_active: the K rewards per unit of time under each action.
            name: what messages and tables call the arm.
            states: as for `Arm`.

        Returns:
            The arm. It has `rates` in place of `transitions`.

        Raises:
            InputError: if a shape, a rate or a reward is not valid. It names the place.

        Example:
            >>> rmab.Arm.from_rates([[-1, 1], [0, 0]], [[-1, 1], [4, -4]], [1, 0], [1, 0])
            <Arm 'arm' with 2 states, in continuous time>
        """
        return _arm_of(parts_of_rates((q_passive, q_active, r_passive, r_active), name, states))

    def _adopt(self, parts: Parts) -> None:
        usage = parts.usage
        parts.rewards.flags.writeable = False
        if usage is not None:
            usage.flags.writeable = False
            usage = None if is_one_play(usage) else usage
        self._parts: Parts = parts._replace(stored=frozen(parts.stored), usage=usage)
        self._dense = None if isinstance(self._parts.stored, tuple) else self._parts.stored

    @property
    def transitions(self) -> Floats:
        """[action, state, next state]."""
        require_discrete(self)
        return self._dense_matrices()

    @property
    def rates(self) -> Floats:
        """[action, state, next state], for an arm in continuous time."""
        if not has_rates(self):
            raise InputError(f"{self.name} is in discrete time; read its transitions")
        return self._dense_matrices()

    def _dense_matrices(self) -> Floats:
        if self._dense is None:
            self._dense = dense_copy(self._parts.stored)
            self._dense.flags.writeable = False
        return self._dense

    @property
    def rewards(self) -> Floats:
        """[state, action]."""
        return self._parts.rewards

    @property
    def usage(self) -> Floats:
        """[budget, state, action]. A play of an ordinary arm uses 1."""
        usage = self._parts.usage
        return np.broadcast_to(ONE_PLAY, (1, self.size, 2)) if usage is None else usage

    @property
    def p_passive(self) -> Floats:
        return self._with_two_actions().transitions[0]

    @property
    def p_active(self) -> Floats:
        return self._with_two_actions().transitions[1]

    @property
    def r_passive(self) -> Floats:
        return self._with_two_actions().rewards[:, 0]

    @property
    def r_active(self) -> Floats:
        return self._with_two_actions().rewards[:, 1]

    def _with_two_actions(self) -> "Arm":
        if self.rewards.shape[1] != 2:
            raise InputError(
                f"{self.name} has {len(self.actions)} actions, not a passive and an active one; "
                "read its transitions and rewards"
            )
        return self

    @property
    def name(self) -> str:
        return self._parts.name

    @property
    def size(self) -> int:
        """The number of states, K."""
        return len(self._parts.rewards)

    @property
    def states(self) -> tuple[str, ...]:
        """The label of each state."""
        return self._parts.states or tuple(map(str, range(1, self.size + 1)))

    @property
    def actions(self) -> tuple[str, ...]:
        """The label of each action."""
        numbers = tuple(map(str, range(self.rewards.shape[1])))
        return self._parts.actions or (("passive", "active") if is_binary(self) else numbers)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arm_of, (self._parts,)

    def __repr__(self) -> str:
        states = "1 state" if self.size == 1 else f"{self.size} states"
        actions = "" if is_binary(self) else f" and {len(self.actions)} actions"
        time = ", in continuous time" if has_rates(self) else ""
        return f"<Arm {self.name!r} with {states}{actions}{time}>"


def checked_arm(
    transitions: Stored,
    rewards: Floats,
    name: str = "arm",
    labels: tuple[str, ...] | None = None,
    *,
    usage: Floats | None = None,
    actions: tuple[str, ...] | None = None,
    estimated: bool = False,
    has_rates: bool = False,
) -> Arm:
    """An `Arm` over arrays that are known to be valid, with no copy.

    `usage` is [budget, state, action], and may be left out only if there are two actions.
    """
    rewards = np.ascontiguousarray(rewards)
    if usage is None and rewards.shape[1] != 2:
        raise InputError(f"{name} has {rewards.shape[1]} actions, so it needs a usage for each")
    return _arm_of(Parts(transitions, rewards, name, labels, usage, actions, estimated, has_rates))


def is_binary(arm: Arm) -> bool:
    """Whether the arm is either rested or played, and a play uses 1 of a single budget."""
    return arm._parts.usage is None


def require_binary(arm: Arm, what: str) -> None:
    """Refuse an arm with more actions, or with a usage of its own."""
    if not is_binary(arm):
        count = len(arm.actions)
        fault = f"{count} actions" if count > 2 else "another usage"
        raise InputError(f"{what} needs two actions with usage [0, 1], and {arm.name} has {fault}")


def is_estimated(arm: Arm) -> bool:
    """Whether the arm was estimated from a log, so that its numbers carry sampling error."""
    return arm._parts.estimated


def has_rates(arm: Arm) -> bool:
    """Whether the arm is in continuous time."""
    return arm._parts.has_rates


def stored_rates(arm: Arm) -> Stored:
    """The matrices of an arm in continuous time, whose rows sum to 0."""
    return arm._parts.stored


def require_discrete(arm: Arm) -> None:
    """Refuse an arm in continuous time. Every way to an arm's probabilities leads through here."""
    if has_rates(arm):
        raise InputError(f"{arm.name} {NEEDS_STEPS}")


def matrices(arm: Arm) -> tuple[Any, ...]:
    """Each action's matrix as it is stored: a NumPy array, or a SciPy CSR array."""
    require_discrete(arm)
    return tuple(arm._parts.stored)


def is_sparse(arm: Arm) -> bool:
    """Whether the arm is stored as sparse matrices."""
    return isinstance(arm._parts.stored, tuple)


def sparse_matrices(arm: Arm) -> SparseMatrices:
    """Each action's matrix as a CSR array, however it is stored."""
    require_discrete(arm)
    if isinstance(arm._parts.stored, tuple):
        return arm._parts.stored
    from scipy.sparse import csr_array

    return tuple(map(csr_array, arm._parts.stored))


def from_costs(arm: Arm) -> Arm:
    """The arm whose rewards are minus the numbers of this one."""
    return _arm_of(arm._parts._replace(rewards=0.0 - arm.rewards))


def as_estimated(arm: Arm) -> Arm:
    """The same arm, marked as resting on estimates from a log."""
    return _arm_of(arm._parts._replace(estimated=True))


def renamed(arm: Arm, name: str) -> Arm:
    """The same arm under another name."""
    return _arm_of(arm._parts._replace(name=name))


def with_actions(arm: Arm, actions: Sequence[int]) -> Arm:
    """The arm that has these of the actions, in this order. One may be listed more than once."""
    require_discrete(arm)
    stored, order = arm._parts.stored, list(actions)
    if order == list(range(len(stored))):
        return arm
    chosen = tuple(stored[a] for a in order) if isinstance(stored, tuple) else stored[order]
    return checked_arm(chosen, arm.rewards[:, order], arm.name, usage=arm.usage[..., order])


def by_size(arms: Iterable[Arm]) -> list[list[Arm]]:
    """The distinct objects among `arms`, grouped by their number of states."""
    groups: dict[int, list[Arm]] = {}
    for arm in dict.fromkeys(arms):
        groups.setdefault(arm.size, []).append(arm)
    return list(groups.values())


def require_arm(arm: object, what: str = "arm", *, takes_rates: bool = False) -> None:
    """Refuse anything but an `Arm`, and one in continuous time unless the caller takes those."""
    if not isinstance(arm, Arm):
        raise InputError(f"{what} must be an rmab.Arm, not a {type(arm).__name__}")
    if not takes_rates:
        require_discrete(arm)


def _arm_of(parts: Parts) -> Arm:
    arm = Arm.__new__(Arm)
    arm._adopt(parts)
    return arm
