"""The built-in policies. An entry here makes a policy known to Python, the CLI, sweeps and plots.

An entry names its code and does not import it, so that `--help` and the schemas load quickly.
"""

from dataclasses import dataclass

from rmab._support.errors import InputError, suggestion


@dataclass(frozen=True)
class Entry:
    """One built-in policy.

    Attributes:
        code: "module:name" of a callable that returns a policy, or its `Values`. Its keyword
            arguments are the policy's parameters, but for `bandit`, which is the one to be played.
        colour: the policy's colour in every figure.
        is_priority: whether its values are a fixed table.
        needs_plays: whether it refuses a budget that is not a number of plays.
    """

    name: str
    code: str
    colour: str
    is_priority: bool = False
    is_learner: bool = False
    needs_plays: bool = False


_ENTRIES = (
    Entry("random", "rmab.policies.action_values:random", "#CC79A7"),
    Entry("round_robin", "rmab.policies.round_robin:RoundRobin", "#999999", needs_plays=True),
    Entry("myopic", "rmab.policies.action_values:myopic", "#4d4d4d", is_priority=True),
    Entry(
        "myopic_active", "rmab.policies.action_values:myopic_active", "#E69F00", is_priority=True
    ),
    Entry("whittle", "rmab.policies.action_values:whittle", "#0072B2", is_priority=True),
    Entry(
        "finite_whittle",
        "rmab.policies.action_values:finite_whittle",
        "#003F66",
        is_priority=True,
        needs_plays=True,
    ),
    Entry("lagrangian", "rmab.policies.action_values:lagrangian", "#56B4E9", is_priority=True),
    Entry("rollout", "rmab.policies.rollout.policy:rollout", "#D55E00"),
    Entry("lagrangian_rollout", "rmab.policies.rollout.policy:lagrangian_rollout", "#009E73"),
    Entry("lp_update", "rmab.policies.lp_update:LpUpdate", "#882255"),
    Entry("optimal", "rmab.policies.optimal:Optimal", "#000000"),
    Entry("auto", "rmab.simulation.pilot:auto", "#999933"),
    Entry("thompson", "rmab.learners.bayesian:Thompson", "#117733", is_learner=True),
    Entry("posterior_mean", "rmab.learners.bayesian:PosteriorMean", "#88CCEE", is_learner=True),
    Entry(
        "uc_whittle",
        "rmab.learners.uc_whittle:UcWhittle",
        "#DDAA33",
        is_learner=True,
        needs_plays=True,
    ),
    Entry("wiql", "rmab.learners.wiql:Wiql", "#BB5566", is_learner=True, needs_plays=True),
    Entry("qwi", "rmab.learners.qwi:Qwi", "#6644AA", is_learner=True, needs_plays=True),
)

POLICIES = {entry.name: entry for entry in _ENTRIES}
PRIORITY_NAMES = tuple(entry.name for entry in _ENTRIES if entry.is_priority)


def entry_of(name: str) -> Entry:
    """The entry of this name, or an `InputError` that suggests another."""
    if name not in POLICIES:
        raise InputError(f"there is no policy {name!r}; {suggestion(name, POLICIES)}")
    return POLICIES[name]
