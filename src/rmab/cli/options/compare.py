"""The options of rmab compare."""

from argparse import ArgumentParser

from rmab.cli.options.common import ARM_HELP, arm_options, at_least, budget_option, policy_options
from rmab.policies.registry import POLICIES

PURPOSE = "which policy is best, and how far from optimal?"
EXAMPLES = """\
  rmab compare machine.yaml --copies 5 --plays 2 --discount 0.95
  rmab compare circular akbarzadeh --discount 0.99 --policies myopic whittle --plot value.png
  rmab compare age --copies 20 --plays 4 --discount 1 --policies myopic whittle
  rmab compare bernoulli --copies 3 --discount 1 --periods 6 --at-most"""


def bandit_options(parser: ArgumentParser) -> None:
    """Those that `regret` has too."""
    add, count = parser.add_argument, at_least(1)
    add("files", nargs="+", metavar="FILE", help=ARM_HELP)
    arm_options(parser, "above 0 and at most 1, which without --periods is average reward")
    add("--plays", type=count, metavar="M", help="arms played at each step (1)")
    budget_option(parser)
    add("--at-most", action="store_true", help="allow fewer than M plays at a step")
    add("--periods", type=count, metavar="T", help="sum the rewards of T steps (all steps)")
    add(
        "--copies",
        type=count,
        nargs="+",
        default=[1],
        metavar="N",
        help="of each arm: one number, or one for each FILE (1)",
    )
    add(
        "--start",
        nargs="+",
        metavar="STATE",
        help="first state, by label: one for all arms, or one for each (the first listed)",
    )


def add_options(parser: ArgumentParser) -> None:
    add, count = parser.add_argument, at_least(1)
    bandit_options(parser)
    add(
        "--policies",
        nargs="+",
        metavar="NAME",
        help=f"from {', '.join(POLICIES)}, or FILE.py:NAME; differences are from the first",
    )
    add("--runs", type=at_least(2), default=200, metavar="N", help="simulated runs (200)")
    add("--steps", type=count, metavar="T", help="end each run after T steps (as many as needed)")
    add("--seed", type=at_least(0), default=0, metavar="N", help="of the simulation (0)")
    policy_options(parser)
    add(
        "--base",
        default="myopic",
        metavar="NAME",
        help="the policy that `rollout` improves (myopic)",
    )
    add(
        "--yardstick",
        choices=["auto", "bound", "lp"],
        default="auto",
        help="measure gaps from the Lagrangian or the LP bound (the optimum, if it is affordable)",
    )
    add(
        "--assume-true",
        action="store_true",
        help="take estimated arms as true, which overstates gains; see rmab evaluate",
    )
    add("--latex", metavar="FILE", help="write the table as LaTeX")
