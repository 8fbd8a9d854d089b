"""The forms in which a policy can be given. `adapters` turns each into a `Policy`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from rmab.policies.priority import Priority
from rmab.policies.protocol import Policy
from rmab.policies.registry import entry_of
from rmab.problem.bandit import Bandit
from rmab.problem.validation import whole_number


class NamedPolicy(ABC):
    """A policy that a command or a file names, with values for its parameters."""

    name: str

    @abstractmethod
    def make(self, bandit: Bandit) -> Any:
        """The policy in another of the forms, or its `Values`."""


@dataclass(frozen=True)
class Choice:
    """What `auto` returns: the name of the built-in policy that plays in its place."""

    name: str


@dataclass(frozen=True)
class Rollout:
    """Online rollout (the paper's Eq. 9 and 12).

    A candidate choice of actions scores its immediate reward, plus the discounted mean of
    `trajectories` simulations of `horizon` further steps of the base policy.

    Args:
        horizon: how many steps to look ahead. It never looks past the bandit's last period.
        trajectories: the number of simulations of each candidate.
        base: any policy. A priority policy, given by name or as a `Priority`, is far the quickest.
        shaped: score with Q(s, a) - V(s) of the Lagrangian relaxation in place of the rewards,
            which accounts for what follows the horizon.
        candidates: try all allowed choices if there are at most this many, or a single play.
            Otherwise score each action of each arm alone, and take the best that fit together.
        common_random_numbers: let all candidates meet the same simulated randomness.
        name: what tables call the policy.

    Raises:
        InputError: if a number is out of range, or there is no policy of the base's name.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("akbarzadeh")] * 3, plays=1, discount=0.9)
        >>> rmab.controller(bandit, rmab.Rollout(3, 100, base="whittle"))([0, 1, 2])
        array([1])
    """

    horizon: int = 4
    trajectories: int = 30
    _: KW_ONLY
    base: "PolicyLike" = "myopic"
    shaped: bool = False
    candidates: int = 64
    common_random_numbers: bool = True
    name: str = ""

    def __post_init__(self) -> None:
        whole_number(self.horizon, "horizon", 0)
        whole_number(self.trajectories, "trajectories", 1)
        whole_number(self.candidates, "candidates", 1)
        if isinstance(self.base, str):
            entry_of(self.base)


Function: TypeAlias = Callable[..., ArrayLike]
"""From the arms' states to the arms to play or, given a `budget`, to each arm's action.

One that has a parameter `step` is told the step too."""

PolicyLike: TypeAlias = str | NamedPolicy | Priority | Rollout | Policy | Function
