"""A bandit as a Gymnasium environment. Gymnasium is optional, so it is imported on first use."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from rmab._support.errors import InputError
from rmab.problem.bandit import Bandit, require_bandit

if TYPE_CHECKING:
    from rmab.simulation.gymnasium_env import BanditEnvironment


def environment(bandit: Bandit, steps: int, render_mode: None = None) -> "BanditEnvironment":
    """The bandit as a Gymnasium environment, to train an agent of your own.

    An observation is each arm's state, an action is each arm's action, and the reward is the sum
    over the arms, undiscounted. An action that breaks the budget is mended by `within_budget`,
    and `info["action"]` holds what was done. If the bandit has periods, the observation has one
    more entry at its end: the number of periods left.

    Args:
        bandit: the arms, the budget and the start of each episode.
        steps: an episode is truncated after this many steps, or terminates if they are the
            bandit's periods.
        render_mode: None, which `gymnasium.make` may pass on. The environment draws nothing.

    Returns:
        A `gymnasium.Env`. `reset(seed=...)` seeds it.

    Raises:
        InputError: if an argument is out of range.
        ImportError: if rmab was installed without the extra `gym`.

    Example:
        >>> bandit = rmab.Bandit([rmab.models.age(4, 1)] * 3, plays=1, discount=0.9)
        >>> env = rmab.environment(bandit, steps=50)
        >>> states, info = env.reset(seed=0)
        >>> states, reward, terminated, truncated, info = env.step([0, 1, 1])
        >>> info["action"].tolist(), states.tolist()
        ([0, 1, 0], [1, 0, 1])
    """
    require_bandit(bandit)
    if render_mode is not None:
        raise InputError(f"render_mode is {render_mode!r}; give None, since nothing is drawn")
    if find_spec("gymnasium") is None:
        raise ImportError('rmab.environment needs Gymnasium: pip install ".[gym]", or gymnasium')
    from rmab.simulation.gymnasium_env import BanditEnvironment

    return BanditEnvironment(bandit, steps)
