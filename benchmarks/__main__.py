"""python -m benchmarks [PART...]: check that the answers agree, and print the tables."""

import sys

from benchmarks import (
    actions,
    auto,
    cohort,
    gains,
    indices,
    information,
    learning,
    lp,
    policies,
    sparse,
    waiting,
)

PARTS = {
    "one_arm": indices.one_arm,
    "many_arms": indices.many_arms,
    "finite_horizon": indices.finite_horizon,
    "all_discounts": indices.all_discounts,
    "policy_matrix": indices.policy_matrix,
    "memory": indices.memory,
    "banded_arms": sparse.banded_arms,
    "banded_average": sparse.banded_average,
    "banded_growth": sparse.banded_growth,
    "rollout": policies.rollout,
    "rollout_growth": policies.rollout_growth,
    "scale": policies.scale,
    "quality": policies.quality,
    "auto_gaps": auto.auto_gaps,
    "continuous_growth": policies.continuous_growth,
    "lp_bound": lp.lp_bound,
    "lp_growth": lp.lp_growth,
    "lp_decisions": lp.lp_decisions,
    "lp_gaps": lp.lp_gaps,
    "information_slack": information.information_slack,
    "information_level": information.information_level,
    "information_growth": information.information_growth,
    "information_gaps": information.information_gaps,
    "log_to_list": cohort.log_to_list,
    "gains": gains.gains,
    "habits": gains.habits,
    "lists": gains.lists,
    "actions_speed": actions.actions_speed,
    "actions_quotas": actions.actions_quotas,
    "actions_gaps": actions.actions_gaps,
    "actions_published": actions.actions_published,
    "learning_speed": learning.learning_speed,
    "learning_regrets": learning.learning_regrets,
    "learning_priors": learning.learning_priors,
    "first_commands": waiting.first_commands,
    "million_arms": waiting.million_arms,
    "reproduction": waiting.reproduction,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
for name in sys.argv[1:] or PARTS:
    print(f"\n{PARTS[name].__doc__}\n")
    for k, row in enumerate(PARTS[name]()):
        if k == 0:
            print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)
