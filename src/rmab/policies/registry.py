"""The built-in policies. An entry here makes a policy known to Python, the CLI, sweeps and plots.

An entry names its code and does not import it, so that `--help` and the schemas load quickly.
"""

from dataclasses import dataclass

from rmab.errors import InputError, suggestion


@dataclass(frozen=True)
class Entry:
    """One built-in policy.

    Attributes:
        code: "module:name" of a callable that returns a policy. Its keyword arguments are the
            policy's parameters. A priority policy's returns a table by flat state from the bandit.
        colour: the policy's colour in every figure.
        budgeted: the code that takes its place where the budget is not a number of plays, if any.
    """

    name: str
    code: str
    colour: str
    budgeted: str = ""
    is_priority: bool = False
    is_learner: bool = False


_THOMPSON = "rmab.learners.thompson:Thompson"
_POSTERIOR_MEAN = "rmab.learners.posterior_mean:PosteriorMean"
_ENTRIES = (
    Entry(
        "random", "rmab.policies.keyed:Random", "#CC79A7", "rmab.policies.budgeted:RandomActions"
    ),
    Entry("round_robin", "rmab.policies.round_robin:RoundRobin", "#999999"),
    Entry(
        "myopic",
        "rmab.policies.indices:myopic",
        "#4d4d4d",
        "rmab.policies.budgeted:Myopic",
        is_priority=True,
    ),
    Entry("myopic_active", "rmab.policies.indices:myopic_active", "#E69F00", is_priority=True),
    Entry(
        "whittle",
        "rmab.policies.whittle:whittle",
        "#0072B2",
        "rmab.policies.budgeted:Whittle",
        is_priority=True,
    ),
    Entry(
        "lagrangian",
        "rmab.policies.indices:lagrangian",
        "#56B4E9",
        "rmab.policies.budgeted:Lagrangian",
        is_priority=True,
    ),
    Entry("rollout", "rmab.policies.rollout:rollout", "#D55E00"),
    Entry("lagrangian_rollout", "rmab.policies.rollout:lagrangian_rollout", "#009E73"),
    Entry(
        "lp_update",
        "rmab.policies.lp_update:LpUpdate",
        "#882255",
        "rmab.policies.lp_update:LpUpdate",
    ),
    Entry("optimal", "rmab.policies.optimal:Optimal", "#000000", "rmab.policies.optimal:Optimal"),
    Entry("thompson", _THOMPSON, "#117733", _THOMPSON, is_learner=True),
    Entry("posterior_mean", _POSTERIOR_MEAN, "#88CCEE", _POSTERIOR_MEAN, is_learner=True),
    Entry("uc_whittle", "rmab.learners.uc_whittle:UcWhittle", "#DDAA33", is_learner=True),
    Entry("wiql", "rmab.learners.wiql:Wiql", "#BB5566", is_learner=True),
    Entry("qwi", "rmab.learners.qwi:Qwi", "#6644AA", is_learner=True),
)

POLICIES = {entry.name: entry for entry in _ENTRIES}
PRIORITY_NAMES = tuple(entry.name for entry in _ENTRIES if entry.is_priority)


def entry_of(name: str) -> Entry:
    """The entry of this name, or an `InputError` that suggests another."""
    if name not in POLICIES:
        raise InputError(f"there is no policy {name!r}; {suggestion(name, POLICIES)}")
    return POLICIES[name]
