"""The policies that `rmab compare` runs if none are named: the best that the bandit affords."""

from rmab._support.errors import NotIndexableError
from rmab._support.progress import note
from rmab.policies.adapters import prepare
from rmab.policies.whittle import whittle_values
from rmab.problem.bandit import Bandit
from rmab.simulation.comparison import first_run_length
from rmab.simulation.players import work_seconds

_MOST_ARMS_FOR_ROLLOUT = 100
_SECONDS_BESIDE_WHITTLE, _SECONDS_IN_ITS_PLACE = 15, 60
"""The counted work that lp_update may take. It is worth more where no index policy can be trusted,
since lagrangian can fail badly."""


def default_names(bandit: Bandit, runs: int, steps: int | None) -> list[str]:
    """The baseline comes first. A note says why a policy that could be expected is left out."""
    has_indices = _has_indices(bandit)
    names = ["myopic", "whittle", "lagrangian"] if has_indices else ["myopic", "lagrangian"]
    whittle_suits = has_indices and bandit.periods is None  # an index ignores the steps left
    seconds = work_seconds(prepare(bandit, "lp_update"), runs, first_run_length(bandit, steps))
    if seconds <= (_SECONDS_BESIDE_WHITTLE if whittle_suits else _SECONDS_IN_ITS_PLACE):
        names.append("lp_update")
    else:
        note("lp_update is left out, as too slow for these runs, unless --policies names it")
    if not bandit.constraint.counts_plays:
        return names
    if len(bandit) <= _MOST_ARMS_FOR_ROLLOUT:
        names += ["rollout", "lagrangian_rollout"]
    else:
        note(
            f"rollouts are slow past {_MOST_ARMS_FOR_ROLLOUT} arms, "
            "and left out unless --policies names them"
        )
    return names


def _has_indices(bandit: Bandit) -> bool:
    if len(bandit.constraint.limits) > 1:
        return False
    try:
        whittle_values(bandit)
    except NotIndexableError as reason:
        note(f"whittle is left out: {reason}")
        return False
    return True
